"""A token that someone has presented, with its row. Each kind of token is a subclass.

A digest that matches proves that we issued the token, so no signature is checked.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from django.utils import timezone

from connected_apps.core.events import context
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.storage.queries import Detail
from connected_apps.core.tokens import families
from connected_apps.core.tokens.chains import Hop
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client


@dataclass(frozen=True)
class PresentedToken(ABC):
    #: A pattern for the start of such a token, which makes `token_type_hint` unnecessary.
    pattern: ClassVar[str]
    #: Whether APIs accept such a token. Their resource servers may then introspect it.
    is_for_apis: ClassVar[bool] = False
    #: If not, `access.client` only stands in for an app, and nobody can authenticate as it.
    is_an_apps: ClassVar[bool] = True

    text: str = field(repr=False)
    stored: Any
    access: Access
    #: The tokens that it was exchanged from, in order.
    hops: Sequence[Hop] = ()
    #: The client of the `caller_id` that `find` was given, if there is such a client.
    caller: Client | None = None

    @classmethod
    def may_be_ours(cls, text: str) -> bool:
        """If not, an API leaves the token to its next authenticator, and runs no query."""
        return True

    @classmethod
    @abstractmethod
    def find(cls, text: str, detail: Detail = "all", caller_id: str = "") -> Self | None:
        """Look the token up, with all that the live check reads."""

    @classmethod
    def refusal_if_unknown(cls, text: str) -> Refusal | None:
        """An API's answer if `find` finds nothing. None leaves it to the next authenticator."""
        return Refusal(ErrorType.invalid_token)

    def check(self) -> None:
        """The live check: raise the reason why the token is not active, if there is a reason."""
        check_row(self.stored, self.access)

    def note_use(self) -> None:  # noqa: B027 (most kinds note nothing)
        """An API has accepted the token."""

    @abstractmethod
    def claims(self) -> dict[str, Any]:
        """What the token said when it was issued."""

    @abstractmethod
    def token_type(self) -> str:
        """The token's kind, as introspection names it."""

    @abstractmethod
    def revoke(self) -> None:
        """End the token. Call it in a transaction."""

    def check_at_api(self) -> None:
        """The live check, in the words of a resource server (RFC 6750 3.1)."""
        try:
            self.check()
        except Refusal as cause:
            if cause.error_type.error == "invalid_token":
                raise
            raise Refusal(ErrorType.invalid_token, cause.message, cause=cause.cause) from None


def check_row(stored: Any, access: Access) -> None:
    context.note_organization(access.organization)
    if stored.expires_at <= timezone.now():
        raise Refusal(ErrorType.token_expired)
    if stored.revoked_at:
        raise Refusal(ErrorType.token_revoked)
    if (key := getattr(stored, "signing_key", None)) and key.revoked_at:
        raise Refusal(ErrorType.signing_key_revoked)
    if not stored.dpop_jkt and access.requires_dpop:
        raise Refusal(ErrorType.token_not_bound)
    if stored.authorization:
        families.check_unrevoked(stored.authorization)
    access.check()
