"""A machine client gets a token of its own (RFC 6749 4.4)."""

from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import rbac, scopes
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal

GRANT_TYPE = "client_credentials"


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters

    if not client.is_machine:  # RFC 6749 4.4: it acts for no member, and has a secret.
        raise Refusal(ErrorType.unauthorized_client)

    policy = rbac.policy_at(request.cache_version)
    access = scopes.for_machine(client, policy, parameters.get("scope"))  # RFC 6749 3.3
    access = scopes.bind(access, parameters.resources())  # RFC 8707 2

    # Nothing is spent, and there is no refresh token (RFC 6749 4.4.3).
    return Issuance(GRANT_TYPE, access, get_parameter=parameters.raw)
