"""The grant types that exist. The token endpoint, discovery and OpenAPI all read this table."""

from collections.abc import Callable, Mapping

from connected_apps.core.flows import (
    authorization_code,
    client_credentials,
    device_code,
    jwt_bearer,
    refresh_token,
    token_exchange,
)
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal

GRANT_TYPES: Mapping[str, Callable[[TokenRequest], Issuance]] = {
    authorization_code.GRANT_TYPE: authorization_code.check,
    refresh_token.GRANT_TYPE: refresh_token.check,
    client_credentials.GRANT_TYPE: client_credentials.check,
    device_code.GRANT_TYPE: device_code.check,
    token_exchange.GRANT_TYPE: token_exchange.check,
    jwt_bearer.GRANT_TYPE: jwt_bearer.check,
}


def check(request: TokenRequest) -> Issuance:
    name = request.parameters.require("grant_type")
    if name not in GRANT_TYPES:
        message = f"The grant_type {name[:80]!a} is not supported."
        raise Refusal(ErrorType.unsupported_grant_type, message)
    return GRANT_TYPES[name](request).bound_to(request.dpop_jkt)  # RFC 9449 5
