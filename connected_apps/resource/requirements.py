"""What a view or a tool demands of a token. Other services import this, so it uses no model."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.picks import Limit, Limits, Types, types_in
from connected_apps.formats.step_up import Acr, StepUp

logger = logging.getLogger("connected_apps")

NO_SERVICE_ACCOUNTS = "This does not accept the key of a service account."
#: (resource id, action)
Permission = tuple[str, str]


class CheckedToken(Protocol):
    """`request.auth`, or what another service knows of a token."""

    #: The types that the running view or tool has said that it keeps to.
    keeps_to: Collection[str]

    @property
    def claims(self) -> dict[str, Any]: ...

    @property
    def limits(self) -> Limits: ...

    @property
    def is_machine(self) -> bool: ...

    @property
    def is_service_account(self) -> bool: ...

    def allow_scopes(self, scopes: Iterable[str]) -> bool: ...

    def permits(self, resource_id: str, action: str) -> bool: ...

    def policy_lacks(self, resource_id: str, action: str) -> str: ...


@dataclass(frozen=True)
class Requirement:
    scopes: Sequence[str] = ()
    permission: Permission | None = None
    allow_machine_tokens: bool = False
    #: Why no token will do, if none will.
    denial: str = ""
    step_up: StepUp = field(default_factory=StepUp)
    allow_service_accounts: bool = False
    keeps_to: frozenset[str] = frozenset()

    @classmethod
    def named(
        cls,
        scopes: Sequence[str],
        permission: Permission | None,
        allow_machine_tokens: bool,
        max_age: int | None,
        acr: Acr,
        allow_service_accounts: bool,
        keeps_to: Types,
    ) -> "Requirement":
        if not (scopes or permission) or not all(isinstance(scope, str) for scope in scopes):
            raise TypeError('Name what the view needs, such as the scope "read:documents".')
        step_up, kept = StepUp.of(max_age, acr), types_in(keeps_to)
        return cls(
            scopes, permission, allow_machine_tokens, "", step_up, allow_service_accounts, kept
        )

    def admit(self, token: CheckedToken) -> Refusal | None:
        """Tell the token which limits this code keeps to, and hold it to the whole requirement."""
        token.keeps_to = self.keeps_to
        if limit := blind_to(token.limits.unkept(self.keeps_to), [self]):
            return limit_not_kept(limit, self.advice(limit))
        return self.refusal(token)

    def advice(self, limit: Limit) -> str:
        return f'add keeps_to="{limit.type}" here, and pass the rows through the token\'s limit()'

    def refusal(self, token: CheckedToken) -> Refusal | None:
        if self.denial:
            message = self.denial
        elif token.is_machine and not self.allow_machine_tokens:
            message = "This needs a member's token."
        elif token.is_service_account and not self.allow_service_accounts:
            message = NO_SERVICE_ACCOUNTS
        elif not token.allow_scopes(self.scopes):
            message = f"This needs the scope {' '.join(self.scopes)}."
        elif self.permission and not token.permits(*self.permission):
            message = "The token does not permit {1} on {0}.".format(*self.permission)
            if fault := token.policy_lacks(*self.permission):
                message = f"{fault} This site's developer has to add it, or correct the view."
                logger.warning("A view refuses every token. %s", fault)
        else:
            return self.step_up.refusal(token.claims)
        return Refusal(ErrorType.insufficient_scope, message)

    def scopes_to_request(self, offered: Mapping[str, Collection[Permission]]) -> list[str]:
        """For a permission, the narrowest of the offered scopes that has it."""
        enough = [scope for scope in offered if self.permission in offered[scope]]
        return [*self.scopes, *sorted(enough, key=lambda scope: len(offered[scope]))[:1]]


def blind_to(unkept: Limits, needed: Sequence[Requirement]) -> Limit | None:
    """A limit that code with these requirements could overstep, if there is any such limit.

    Code that asks for nothing could serve anything.
    """
    scopes = {scope for each in needed for scope in each.scopes}
    resources = {each.permission[0] for each in needed if each.permission}
    for limit in unkept:
        is_about_it = scopes.intersection(limit.scopes) or resources.intersection(limit.resources)
        if is_about_it or not (scopes or resources or any(each.denial for each in needed)):
            return limit
    return None


def limit_not_kept(limit: Limit, advice: str) -> Refusal:
    message = f"The token is limited to some {limit.type}. This site's developer has to {advice}."
    return Refusal(ErrorType.limit_not_kept, message)
