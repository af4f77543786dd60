"""What a view demands of a token, and how a refusal tells the client what to get."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from django.http import HttpRequest

from connected_apps.core.policy import rbac, scopes
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.formats.step_up import Acr, StepUp
from connected_apps.resource.token import Token
from connected_apps.web import credentials, serving

logger = logging.getLogger("connected_apps")


@dataclass(frozen=True)
class Requirement:
    scopes: Sequence[str] = ()
    permission: rbac.Permission | None = None
    allow_machine_tokens: bool = False
    #: Why no token will do, if none will.
    denial: str = ""
    step_up: StepUp = field(default_factory=StepUp)

    @classmethod
    def named(
        cls,
        scopes: Sequence[str],
        permission: rbac.Permission | None,
        allow_machine_tokens: bool,
        max_age: int | None,
        acr: Acr,
    ) -> "Requirement":
        if not (scopes or permission) or not all(isinstance(scope, str) for scope in scopes):
            raise TypeError('Name what the view needs, such as the scope "read:documents".')
        return cls(scopes, permission, allow_machine_tokens, step_up=StepUp.of(max_age, acr))

    def refusal(self, token: Token) -> Refusal | None:
        if self.denial:
            message = self.denial
        elif token.member is None and not self.allow_machine_tokens:
            message = "This needs a member's token."
        elif not token.allow_scopes(self.scopes):
            message = f"This needs the scope {' '.join(self.scopes)}."
        elif self.permission and not token.permits(*self.permission):
            message = "The token does not permit {1} on {0}.".format(*self.permission)
            if fault := rbac.current_policy().lacks(*self.permission):
                message = f"{fault} This site's developer has to add it, or correct the view."
                logger.warning("A view refuses every token. %s", fault)
        else:
            return self.step_up.refusal(token.claims)
        return Refusal(ErrorType.insufficient_scope, message)

    def scopes_to_request(self, policy: rbac.Policy, offered: Iterable[str]) -> list[str]:
        """For a permission, the narrowest scope that has it."""
        if self.permission is None:
            return list(self.scopes)
        defined = policy.scopes
        enough = [scope for scope in offered if self.permission in defined.get(scope, ())]
        return [*self.scopes, *sorted(enough, key=lambda scope: len(defined[scope]))[:1]]


def challenge(
    request: HttpRequest, requirements: Sequence[Requirement], refusal: Refusal | None
) -> str:
    """WWW-Authenticate, for a 401 or a 403 (RFC 6750 3, RFC 9728 5.1)."""
    if refusal is None and credentials.access_token(request):  # Only a missing one gets no code.
        refusal = Refusal(ErrorType.invalid_token)
    policy = rbac.current_policy()
    with serving.serve(request):
        server = serving.resource_server(request, request.path, policy.version)
    offered = scopes.of_server(policy, server)
    needed = dict.fromkeys(
        scope for each in requirements for scope in each.scopes_to_request(policy, offered)
    )
    needed.pop("offline_access", None)
    path = server.url.removeprefix(origin := uris.origin(server.url))
    return credentials.challenge(
        request,
        refusal,
        wants_dpop=server.requires_dpop,
        scope=" ".join(needed),
        resource_metadata=f"{origin}/.well-known/oauth-protected-resource{path}",
    )
