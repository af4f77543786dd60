"""What each personal token or key is worth now, by the rules of the live check."""

from collections.abc import Iterable
from dataclasses import dataclass

from connected_apps.core.policy import personal_access
from connected_apps.core.policy.personal_access import OwnersAccess
from connected_apps.core.storage import queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Member, PersonalToken, ServiceAccount


@dataclass(frozen=True)
class Listed:
    token: PersonalToken
    access: OwnersAccess
    #: Why the token does not work now, if it does not.
    obstacle: ErrorType | None

    @property
    def scopes(self) -> tuple[str, ...]:
        return () if self.obstacle else self.access.scopes


def describe(tokens: Iterable[PersonalToken]) -> list[Listed]:
    """For one page of live tokens, in their order, with one query for each kind of owner."""
    rows = list(tokens)
    wanted = {
        Member: {token.member_id for token in rows},
        ServiceAccount: {token.service_account_id for token in rows},
    }
    owners = {
        owner.pk: (owner, facts)
        for model, ids in wanted.items()
        for owner, facts in queries.owners_by_id(model, list(filter(None, ids)))
    }
    found = []
    for token in rows:
        if pair := owners.get(token.member_id or token.service_account_id):
            setattr(token, "member" if token.member_id else "service_account", pair[0])
            access = personal_access.of(*pair, token.granted)
            found.append(Listed(token, access, _obstacle(access)))
    return found


def _obstacle(access: OwnersAccess) -> ErrorType | None:
    try:
        access.check()
    except Refusal as refusal:
        return refusal.error_type
    return None
