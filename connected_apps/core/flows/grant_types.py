"""The table of grant types, and the two halves of a token request: the checks, then the write."""

from collections.abc import Callable, Mapping
from typing import Any

from connected_apps.core.events import context, metrics
from connected_apps.core.flows import (
    authorization_code,
    client_credentials,
    jwt_bearer,
    polling,
    refresh_token,
    token_exchange,
)
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import picked_rows
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal, RefusalWithWrite
from connected_apps.formats.grant_types import GrantType

_CHECKS: Mapping[str, Callable[[TokenRequest], Issuance]] = {
    GrantType.AUTHORIZATION_CODE: authorization_code.check,
    GrantType.REFRESH_TOKEN: refresh_token.check,
    GrantType.CLIENT_CREDENTIALS: client_credentials.check,
    GrantType.DEVICE_CODE: polling.check_device_code,
    GrantType.CIBA: polling.check_ciba,
    GrantType.TOKEN_EXCHANGE: token_exchange.check,
    GrantType.JWT_BEARER: jwt_bearer.check,
}


def check(request: TokenRequest) -> Issuance:
    """Decide what a request has earned. No code, token or grant is changed."""
    name = request.parameters.require("grant_type")
    if name not in _CHECKS:
        message = f"The grant_type {name[:80]!a} is not supported."
        raise Refusal(ErrorType.unsupported_grant_type, message)
    if current := context.current():
        current.grant_type = name
    if name not in request.client.grant_types:  # RFC 6749 5.2
        message = jwt_bearer.WHO_MAY if name == GrantType.JWT_BEARER else ""
        raise Refusal(ErrorType.unauthorized_client, message)
    issuance = _CHECKS[name](request).bound_to(request.dpop_jkt)  # RFC 9449 5
    context.note_organization(issuance.access.organization)
    return issuance.within(picked_rows.requested(request.parameters))  # RFC 9396 6


def issue(request: TokenRequest, *, tells_host: bool = True) -> dict[str, Any]:
    """Check a request, and write what follows from it. Returns the token response."""
    try:
        answer = (issuance := check(request)).issue()
    except RefusalWithWrite as refusal:
        refusal.write()  # Here, after any transaction that the refusal has rolled back.
        raise
    if tells_host:
        metrics.count("tokens", grant_type=(name := request.parameters.require("grant_type")))
        issuance.tell_host(name)
    return answer
