"""Which apps an organization's members use."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from django.contrib.auth import get_user_model
from django.db.models import Count, Exists, Max, OuterRef, Q

from connected_apps.core.consent import grants
from connected_apps.core.governance import admins
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import may_request_full_access
from connected_apps.models import AppRule, Client, Member, Organization
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS


@dataclass(frozen=True)
class App:
    client: Client
    member_count: int
    #: What at least one active member has granted it, and their roles and the cap still allow.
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
    groups = live.values_list("client", "scope").annotate(
        count=Count("pk", filter=_of_active_member()), used_at=Max("earlier_use_at")
    )
    members, granted = Counter[str](), defaultdict[str, set[str]](set)
    uses: dict[str, list[datetime]] = defaultdict(list)
    for id, scope, count, used_at in groups:
        members[id] += count
        granted[id].update(scope.split() if count else ())
        uses[id] += [used_at] if used_at else []
    twins = grants.live().filter(member=OuterRef("member"), client=OuterRef("client"))
    twins = twins.filter(Q(trusted_issuer=None) | Q(pk__lt=OuterRef("pk")))
    doubled = live.filter(
        Exists(twins), _of_active_member(), trusted_issuer__organization=organization
    )
    members.subtract(dict(doubled.values_list("client").annotate(Count("pk"))))
    found = [Tally(id, n, granted[id], max(uses[id], default=None)) for id, n in members.items()]
    return sorted(found, key=lambda tally: (-tally.member_count, tally.client_id))


def describe(organization: Organization, page: Sequence[Tally]) -> list[App]:
    ids = [tally.client_id for tally in page]
    live = grants.live().filter(member__organization=organization, client__in=ids)
    used = dict(live.values_list("client").annotate(Max("authorizations__used_at")))
    rules = AppRule.objects.filter(organization=organization, client__in=ids)
    caps, clients = {rule.client_id: rule.cap for rule in rules}, Client.objects.in_bulk(ids)
    policy = rbac.current_policy()
    defined = [*policy.scopes, *BUILT_IN_SCOPES]
    capped = {t.client_id: within(t.granted, caps.get(t.client_id)) for t in page}
    held = _still_held(organization, policy, live, capped)
    return [
        App(
            clients[id],
            member_count,
            [scope for scope in defined if scope in held[id] and _may_hold(clients[id], scope)],
            max(filter(None, [used.get(id), earlier_use_at]), default=None),
            caps.get(id) is not None,
        )
        for id, member_count, _granted, earlier_use_at in page
        if id in clients and id in held
    ]


def _of_active_member() -> Q:
    """As far as the database knows. A host's adapter may count more users as inactive."""
    active = Q(member__status=Member.Status.ACTIVE)
    if any(field.name == "is_active" for field in get_user_model()._meta.fields):
        return active & (Q(member__user=None) | Q(member__user__is_active=True))
    return active


def _may_hold(client: Client, scope: str) -> bool:
    return client.is_active and (scope != FULL_ACCESS or may_request_full_access(client))


def _still_held(
    organization: Organization, policy: rbac.Policy, live: Any, granted: dict[str, set[str]]
) -> dict[str, set[str]]:
    """Of each app's scopes, those that the roles of a member who granted them still allow."""
    names = sorted(policy.scopes.keys() & set[str]().union(*granted.values()))
    own_roles = list(organization.roles.all())
    tests: dict[str, Exists] = {}
    rows = live.filter(_of_active_member(), client=OuterRef("pk"))
    for name in names:
        holders = grants.holding_any(rows, [name, FULL_ACCESS])
        by_role = [admins.holding(policy, own_roles, p, "member") for p in policy.scopes[name]]
        tests[f"holds_{len(tests)}"] = Exists(holders.filter(*by_role))
    apps = Client.objects.filter(pk__in=granted).annotate(**tests)
    return {
        id: granted[id] - {name for name, holds in zip(names, found, strict=True) if not holds}
        for id, *found in apps.values_list("pk", *tests)
    }


def within(granted: set[str], cap: list[str] | None) -> set[str]:
    if cap is None:
        return granted
    capped = set(cap) if FULL_ACCESS in granted else granted.intersection(cap)
    return capped | (granted & BUILT_IN_SCOPES.keys()) - {FULL_ACCESS}
