"""What each grant is worth now, by the rules of the live check. Lists of grants show this."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Max, QuerySet

from connected_apps.core.policy import effective_access
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.storage import queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Grant
from connected_apps.models.granted import Granted


@dataclass(frozen=True)
class Connection:
    grant: Grant
    #: The grant's scopes at any resource server, as the member's roles and the cap leave them.
    access: MemberAccess
    #: What a token of the grant can be worth, at one server or another.
    scopes: list[str]
    #: Why none of its tokens works now, if none does.
    obstacle: ErrorType | None
    #: Noting each API call would make every read a write, so only a new token is noted.
    last_token_at: datetime | None

    @property
    def is_managed(self) -> bool:
        return self.grant.kind == Grant.Kind.MANAGED


def describe(grants: QuerySet[Grant]) -> list[Connection]:
    """For one page of live grants, in their order. It takes one more query for each app."""
    rows: list[Any] = list(
        grants.select_related("client").annotate(used_at=Max("authorizations__used_at"))
    )
    members = defaultdict(list)
    found: dict[Any, tuple[Any, queries.AccessFacts]] = {}
    for grant in rows:
        members[grant.client].append(grant.member_id)
    for client, ids in members.items():
        found |= {(client, m.id): (m, facts) for m, facts in queries.members_by_id(ids, client)}
    return [_one(g, *found[key]) for g in rows if (key := (g.client, g.member_id)) in found]


def _one(grant: Any, member: Any, facts: queries.AccessFacts) -> Connection:
    def access(scopes: Iterable[str], url: str = "") -> MemberAccess:
        granted = Granted(tuple(scopes), (url,) if url else ())
        return effective_access.of_grant(grant.client, grant, facts, granted)

    grant.member = member
    whole, obstacle = access(grant.scopes), None
    try:
        whole.check()
    except Refusal as refusal:
        obstacle = refusal.error_type
    parts = [access(agreed, url) for url, agreed in grant.scopes_by_resource.items()] or [whole]
    held = {s for part in parts if part.servers or not part.resource_urls for s in part.scopes}
    scopes = [s for s in dict.fromkeys([*grant.scopes, *whole.policy.scopes]) if s in held]
    last = max(filter(None, [grant.used_at, grant.earlier_use_at]), default=None)
    return Connection(grant, whole, scopes, obstacle, last)
