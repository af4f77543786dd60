"""A machine client gets a token of its own (RFC 6749 4.4)."""

from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import rbac, scopes
from connected_apps.core.tokens.minting import Issuance


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters

    policy = rbac.policy_at(request.cache_version)
    access = scopes.for_machine(client, policy, parameters.get("scope"))  # RFC 6749 3.3
    access = scopes.bind(access, parameters.resource_urls())  # RFC 8707 2

    # Nothing is spent, and there is no refresh token (RFC 6749 4.4.3).
    return Issuance(access, get_parameter=parameters.raw)
