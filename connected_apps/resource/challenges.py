"""How the refusal of a request to this site tells the client what token to get."""

from collections.abc import Sequence

from django.http import HttpRequest

from connected_apps.core.policy import rbac, scopes
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.resource import records
from connected_apps.resource.requirements import Requirement
from connected_apps.web import credentials, serving


def challenge(
    request: HttpRequest, requirements: Sequence[Requirement], refusal: Refusal | None
) -> str:
    """WWW-Authenticate, for a 401 or a 403 (RFC 6750 3, RFC 9728 5.1)."""
    if refusal is None and credentials.access_token(request):  # Only a missing one gets no code.
        refusal = Refusal(ErrorType.invalid_token)
    elif refusal:
        records.note(request, refusal)
    policy = rbac.current_policy()
    with records.serve(request):
        server = serving.resource_server(request, request.path, policy.version)
    offered = {name: policy.scopes.get(name, ()) for name in scopes.of_server(policy, server)}
    needed = dict.fromkeys(
        scope for each in requirements for scope in each.scopes_to_request(offered)
    )
    needed.pop("offline_access", None)
    return credentials.challenge(
        request,
        refusal,
        wants_dpop=server.requires_dpop,
        scope=" ".join(needed),
        resource_metadata=uris.resource_metadata(server.url),
    )
