"""Which apps an organization's members use."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.db.models import Count, Exists, Max, OuterRef, Q

from connected_apps.core.consent import grants
from connected_apps.core.policy import rbac
from connected_apps.models import AppRule, Client, Organization
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS


@dataclass(frozen=True)
class App:
    client: Client
    member_count: int
    #: What at least one member has granted it, less what the organization withholds.
    scopes: list[str]
    #: When it last got a token.
    last_used_at: datetime | None
    is_capped: bool


class Tally(NamedTuple):
    client_id: str
    member_count: int
    granted: set[str]
    earlier_use_at: datetime | None


def tallies(organization: Organization, **conditions: Any) -> list[Tally]:
    """One for each app in use, the most used first. Pass a page of them to `describe`."""
    live = grants.live().filter(member__organization=organization, **conditions)
    # One pass over the grants. Counting distinct members would sort them all.
    groups = live.values_list("client", "scope").annotate(Count("pk"), Max("earlier_use_at"))
    members, granted = Counter[str](), defaultdict(set)
    uses: dict[str, list[datetime]] = defaultdict(list)
    for id, scope, count, used_at in groups:
        members[id] += count
        granted[id].update(scope.split())
        uses[id] += [used_at] if used_at else []
    twins = grants.live().filter(member=OuterRef("member"), client=OuterRef("client"))
    twins = twins.filter(Q(trusted_issuer=None) | Q(pk__lt=OuterRef("pk")))
    doubled = live.filter(Exists(twins), trusted_issuer__organization=organization)
    members.subtract(dict(doubled.values_list("client").annotate(Count("pk"))))
    found = [Tally(id, n, granted[id], max(uses[id], default=None)) for id, n in members.items()]
    return sorted(found, key=lambda tally: (-tally.member_count, tally.client_id))


def describe(organization: Organization, page: Sequence[Tally]) -> list[App]:
    ids = [tally.client_id for tally in page]
    live = grants.live().filter(member__organization=organization, client__in=ids)
    used = dict(live.values_list("client").annotate(Max("authorizations__used_at")))
    rules = AppRule.objects.filter(organization=organization, client__in=ids)
    caps, clients = {rule.client_id: rule.cap for rule in rules}, Client.objects.in_bulk(ids)
    defined = [*rbac.current_policy().scopes, *BUILT_IN_SCOPES]
    return [
        App(
            clients[id],
            member_count,
            sorted(within(granted, caps.get(id)).intersection(defined), key=defined.index),
            max(filter(None, [used.get(id), earlier_use_at]), default=None),
            caps.get(id) is not None,
        )
        for id, member_count, granted, earlier_use_at in page
        if id in clients
    ]


def within(granted: set[str], cap: list[str] | None) -> set[str]:
    if cap is None:
        return granted
    capped = set(cap) if FULL_ACCESS in granted else granted.intersection(cap)
    return capped | (granted & BUILT_IN_SCOPES.keys()) - {FULL_ACCESS}
