"""What a view or a tool demands of a token. Other services import this, so it uses no model."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from django.utils.functional import Promise

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import calls
from connected_apps.formats.picks import APPROVED, Asked, Limit, Limits, Types, types_in
from connected_apps.formats.step_up import Acr, StepUp

logger = logging.getLogger("connected_apps")

NO_SERVICE_ACCOUNTS = "This does not accept the key of a service account."
#: (resource id, action)
Permission = tuple[str, str]
#: The host's words for a call that always needs approval: text to format, or a function.
Sentence = Any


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
    approval: Sentence = None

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
        approval: Sentence,
    ) -> "Requirement":
        if not (scopes or permission) or not all(isinstance(scope, str) for scope in scopes):
            raise TypeError('Name what the view needs, such as the scope "read:documents".')
        step_up, kept = StepUp.of(max_age, acr), types_in(keeps_to)
        return cls(
            scopes,
            permission,
            allow_machine_tokens,
            "",
            step_up,
            allow_service_accounts,
            kept,
            checked_sentence(approval),
        )

    def admit(self, token: CheckedToken) -> Refusal | None:
        """Tell the token which limits this code keeps to, and hold it to the whole requirement.

        If `needs_approval`, the caller has to get that next.
        """
        token.keeps_to = {*self.keeps_to, *([APPROVED] if self.needs_approval(token) else [])}
        if limit := blind_to(token.limits.unkept(self.keeps_to), [self]):
            return limit_not_kept(limit, self.advice(limit))
        return self.refusal(token)

    def needs_approval(self, token: CheckedToken) -> bool:
        return APPROVED not in self.keeps_to and bool(
            self.approval or is_asked_about(token.limits.asked, [self], False)
        )

    def advice(self, limit: Limit) -> str:
        return f"add keeps_to={limit.type!r} here, and pass the rows through the token's limit()"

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


def is_asked_about(asked: Asked, needed: Sequence[Requirement], only_reads: bool) -> bool:
    """Whether code with these requirements does something that needs the member's approval.

    Code that asks for nothing could do anything, as far as its HTTP method lets us tell.
    """
    if not asked:
        return False
    if not any(each.scopes or each.permission or each.denial for each in needed):
        return asked.reads or not only_reads
    return any(
        each.permission in asked.permissions or {*each.scopes} & {*asked.scopes} for each in needed
    )


def checked_sentence(sentence: Sentence) -> Sentence:
    if not (
        sentence is None
        or callable(sentence)
        or (isinstance(sentence, str | Promise) and sentence != "")
    ):
        raise TypeError('An approval is a sentence, such as "Delete the document {id}".')
    return sentence


def sentence_of(sentence: Sentence, names: Mapping[str, Any], /, *args: Any, **kwargs: Any) -> str:
    """Text is formatted with `names`, and a function is called with the other arguments."""
    if callable(sentence):
        return str(sentence(*args, **kwargs))
    return calls.filled(str(sentence), names) if isinstance(sentence, str | Promise) else ""


def limit_not_kept(limit: Limit, advice: str) -> Refusal:
    message = f"The token is limited to some {limit.type}. This site's developer has to {advice}."
    return Refusal(ErrorType.limit_not_kept, message)
