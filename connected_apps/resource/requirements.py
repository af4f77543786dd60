"""What a view demands of a token, and how a refusal tells the client what to get."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.http import HttpRequest

from connected_apps.core.policy import rbac, scopes
from connected_apps.core.policy.resource_servers import Server
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.resource.token import Token
from connected_apps.toolkit.http import bearer_challenge
from connected_apps.web import credentials, serving


@dataclass(frozen=True)
class Requirement:
    scopes: Sequence[str] = ()
    permission: rbac.Permission | None = None
    allow_machine_tokens: bool = False

    def refusal(self, token: Token) -> Refusal | None:
        if token.member is None and not self.allow_machine_tokens:
            message = "This needs a member's token."
        elif not token.allow_scopes(self.scopes):
            message = f"This needs the scope {' '.join(self.scopes)}."
        elif self.permission and not token.permits(*self.permission):
            message = "The token does not permit {1} on {0}.".format(*self.permission)
        else:
            return None
        return Refusal(ErrorType.insufficient_scope, message)

    def scopes_to_request(self, policy: rbac.Policy, server: Server) -> list[str]:
        """For a permission, the narrowest scope that has it."""
        if self.permission is None:
            return list(self.scopes)
        defined, offered = policy.scopes, scopes.of_server(policy, server)
        enough = [scope for scope in offered if self.permission in defined.get(scope, ())]
        return [*self.scopes, *sorted(enough, key=lambda scope: len(defined[scope]))[:1]]


def challenge(
    request: HttpRequest, requirements: Sequence[Requirement], refusal: Refusal | None
) -> str:
    """WWW-Authenticate, for a 401 or a 403 (RFC 6750 3, RFC 9728 5.1)."""
    if refusal is None and credentials.bearer(request):  # Only a missing token gets no error code.
        refusal = Refusal(ErrorType.invalid_token)
    policy = rbac.current_policy()
    with serving.serve(request):
        server = serving.resource_server(request, request.path, policy.version)
    needed = dict.fromkeys(
        scope for each in requirements for scope in each.scopes_to_request(policy, server)
    )
    needed.pop("offline_access", None)
    origin = uris.origin(server.url)
    return bearer_challenge(
        (refusal.as_oauth() if refusal else {}) | ({"scope": " ".join(needed)} if needed else {}),
        f"{origin}/.well-known/oauth-protected-resource{server.url.removeprefix(origin)}",
    )
