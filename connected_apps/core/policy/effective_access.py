"""What a client may do, as things stand now."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from django.utils.functional import cached_property

from connected_apps.adapter import get_adapter
from connected_apps.core.policy import asked_scopes, picked_rows, resource_servers
from connected_apps.core.policy.rbac import Permission, Policy, policy_at
from connected_apps.core.storage import queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.picks import NO_PICKS, Limits, Picks
from connected_apps.models import Client, Grant, Member, Organization, ServiceAccount
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS


@dataclass(frozen=True)
class Access:
    """A machine client's own access, limited by the scopes that it is assigned."""

    client: Client
    member: Member | None
    policy: Policy
    #: What was requested or issued, before the limits below.
    granted: Granted

    def check(self) -> None:
        if not self.client.is_active:
            raise Refusal(ErrorType.connected_app_disabled)
        if self.resource_urls and not self.servers:
            raise Refusal(ErrorType.token_revoked, "Its resource server is gone.")

    def at(self, *urls: str) -> Self:
        """The same access, at these resource servers only."""
        return self if urls == self.resource_urls else replace(self, granted=self.granted.at(*urls))

    def with_scopes(self, wanted: Iterable[str]) -> Self:
        """The same access, with only the wanted scopes."""
        kept = (s for s in wanted if s in self.granted.scopes or self._implies(self.held, s))
        return replace(self, granted=self.granted.with_scopes(kept))

    def within(self, picks: Picks) -> Self:
        """The same access, to no other rows than these."""
        return replace(self, granted=self.granted.within(picks)) if picks else self

    @cached_property
    def picks(self) -> Picks:
        """The only rows that it reaches now."""
        return self.granted.picks

    @cached_property
    def limits(self) -> Limits:
        """What has to be hidden from code that does not keep to `picks`, or does not ask."""
        found = picked_rows.limits_of(self.policy, self.picks)
        return Limits(found.each, asked_scopes.of(self.policy, self.asks)) if self.asks else found

    @property
    def asks(self) -> frozenset[str]:
        """The scopes of which each use needs the member's approval."""
        return frozenset()

    @cached_property
    def visible_picks(self) -> Picks:
        """What a client may learn of `picks`: only rows that its scopes could show it anyway."""
        if not (self.picks and self.member):
            return NO_PICKS
        types = picked_rows.types_for(self.policy, self.scopes, self.picks)
        return picked_rows.visible(self.member, Picks({name: self.picks[name] for name in types}))

    @property
    def effective(self) -> Granted:
        """The part of what was granted that counts now. A new token or code stores this value."""
        return self.granted.with_scopes(self.scopes)

    @property
    def resource_urls(self) -> tuple[str, ...]:
        return self.granted.resource_urls

    @cached_property
    def servers(self) -> tuple[resource_servers.Server, ...]:
        return resource_servers.still_registered(self.policy.version, self.resource_urls)

    @property
    def requires_dpop(self) -> bool:
        servers = self.servers if self.resource_urls else ()
        return self.client.requires_dpop or any(server.requires_dpop for server in servers)

    @property
    def scope_by_resource(self) -> dict[str, str]:
        """Empty unless it is worth less at one of its servers than at all of them together."""
        if len(self.resource_urls) < 2:
            return {}
        worth = {server.url: self.at(server.url).scopes for server in self.servers}
        differs = any(scopes != self.scopes for scopes in worth.values())
        return {url: " ".join(scopes) for url, scopes in worth.items()} if differs else {}

    @property
    def organization(self) -> Organization | None:
        return self.member.organization if self.member else None

    @property
    def subject(self) -> str:
        return (self.member or self.client).id

    @cached_property
    def held(self) -> tuple[str, ...]:
        """The scopes that the client may hold, before any resource server's limit."""
        return tuple(filter(self._can_hold, self._candidates()))

    @cached_property
    def scopes(self) -> tuple[str, ...]:
        if not self.resource_urls:
            return self.held
        accepted = resource_servers.accepted_by(self.servers, self.held)
        return tuple(scope for scope in accepted if scope in self.held or self._can_hold(scope))

    @property
    def withheld_scopes(self) -> list[str]:
        return [scope for scope in self.granted.scopes if scope not in self.scopes]

    @property
    def grantable(self) -> dict[str, frozenset[Permission]]:
        """The scopes that a new authorization could give here, each with its permissions."""
        every = dict.fromkeys([*BUILT_IN_SCOPES, *self.policy.scopes, *self.client.scopes])
        most = replace(self, granted=Granted(tuple(every), self.resource_urls))
        return {scope: self.policy.scopes.get(scope, frozenset()) for scope in most.scopes}

    def covers(self, scope: str) -> bool:
        return self._implies(self.scopes, scope)

    def granting_scopes(self, resource_id: str, action: str) -> list[str]:
        return [
            scope
            for scope in self.scopes
            if scope == FULL_ACCESS or (resource_id, action) in self.policy.scopes.get(scope, ())
        ]

    def _implies(self, scopes: tuple[str, ...], scope: str) -> bool:
        return scope in scopes

    def _candidates(self) -> Iterable[str]:
        return self.granted.scopes

    def _can_hold(self, scope: str) -> bool:
        return scope in self.client.scopes and scope not in BUILT_IN_SCOPES


@dataclass(frozen=True)
class MemberAccess(Access):
    """The same rules decide what a member can grant and what their token is still worth."""

    member: Member
    roles: frozenset[str]
    rule: queries.Rule
    #: What the member's roles of their organization's own permit.
    own_permissions: frozenset[Permission] = frozenset()
    #: The member's present choice of rows. No token stores it, so each follows a change.
    chosen: Picks = NO_PICKS
    chosen_asks: frozenset[str] = frozenset()

    def check(self) -> None:
        super().check()
        if not self.member.organization.is_active:
            raise Refusal(ErrorType.organization_not_active)
        if not is_active(self.member):
            raise Refusal(ErrorType.member_not_active)
        if not self.is_offered:
            raise Refusal(ErrorType.connected_app_not_published)
        if not self.is_allowed_by_organization:
            raise Refusal(ErrorType.connected_app_not_allowed_for_org)

    @cached_property
    def picks(self) -> Picks:
        return self.granted.picks & self.chosen & self.rule.picks

    @property
    def asks(self) -> frozenset[str]:
        return self.chosen_asks | self.rule.asks

    def following(self, other: "Access | Grant") -> Self:
        """The same access, under the present choices of a grant or of an earlier token."""
        picks = other.chosen if isinstance(other, Grant) else other.picks
        return replace(self, chosen=picks, chosen_asks=other.asks) if picks or other.asks else self

    @property
    def is_offered(self) -> bool:
        return self.client.is_offered_to(self.member.organization_id)

    @property
    def is_allowed_by_organization(self) -> bool:
        # A machine client is the site's own service, and has a member only by an exchange.
        allowed = self.member.organization.allows(self.client, listed=self.rule.listed)
        return self.client.is_machine or (allowed and not self.rule.is_blocked)

    @cached_property
    def permissions(self) -> frozenset[Permission]:
        """All that the member's roles permit."""
        return (
            self.policy.permissions_of(self.roles & self.policy.roles.keys()) | self.own_permissions
        )

    @property
    def capped_scopes(self) -> list[str]:
        """Those that the organization withholds from the client."""
        asked = (scope for scope in self.withheld_scopes if self._is_published(scope))
        return [scope for scope in asked if not self._is_within_cap(scope)]

    @property
    def unpublished_scopes(self) -> list[str]:
        """Those that staff have not published the client with."""
        return [scope for scope in self.withheld_scopes if not self._is_published(scope)]

    def _is_published(self, scope: str) -> bool:
        return self.client.is_published_with(scope, self.member.organization_id)

    def granting_scopes(self, resource_id: str, action: str) -> list[str]:
        """None, unless a role of the member permits the action too."""
        if (resource_id, action) not in self.permissions:
            return []
        return super().granting_scopes(resource_id, action)

    def _implies(self, scopes: tuple[str, ...], scope: str) -> bool:
        has_all = FULL_ACCESS in scopes
        return scope in scopes or (has_all and self.policy.can_grant(scope, self.permissions))

    def _candidates(self) -> Iterable[str]:
        """Under a cap, full_access becomes the cap's scopes."""
        scopes = self.granted.scopes
        if self.rule.cap and FULL_ACCESS in scopes and may_request_full_access(self.client):
            return dict.fromkeys([*scopes, *self.rule.cap])
        return scopes

    def _is_within_cap(self, scope: str) -> bool:
        cap = self.rule.cap
        return cap is None or scope in cap or (scope in BUILT_IN_SCOPES and scope != FULL_ACCESS)

    def _can_hold(self, scope: str) -> bool:
        if not (self._is_within_cap(scope) and self._is_published(scope)):
            return False
        if scope == FULL_ACCESS:
            return may_request_full_access(self.client)
        return scope in BUILT_IN_SCOPES or self.policy.can_grant(scope, self.permissions)


class Roles(NamedTuple):
    policy: Policy
    names: frozenset[str]
    #: What the roles of the organization's own permit.
    own: frozenset[Permission]


def roles_of(holder: Member | ServiceAccount, facts: queries.AccessFacts) -> Roles:
    policy = policy_at(facts.cache_version)
    roles = policy.roles_held(facts.role_ids)
    permissions: frozenset[Permission] = frozenset()
    for organization_id, name, text in facts.own_roles:
        if organization_id == holder.organization_id:
            permissions |= policy.granted_by(json.loads(text))
            # The project may have taken the name since, and its code may trust that name.
            roles |= {name} - policy.roles.keys()
    return Roles(policy, roles, permissions)


def of_grant(
    client: Client, grant: Grant, facts: queries.AccessFacts, granted: Granted
) -> MemberAccess:
    """The access of a code or a token that hangs from this grant."""
    return _of_member(client, grant.member, facts, granted).following(grant)


def _of_member(
    client: Client, member: Member, facts: queries.AccessFacts, granted: Granted
) -> MemberAccess:
    policy, roles, own = roles_of(member, facts)
    return MemberAccess(client, member, policy, granted, roles, facts.rule, own)


def of_members(client: Client, ids: Sequence[str], granted: Granted) -> list[MemberAccess]:
    """What each of these members could grant a client."""
    found = queries.members_by_id(ids, client)
    return [_of_member(client, member, facts, granted) for member, facts in found]


def of_member_id(client: Client, id: str, granted: Granted) -> MemberAccess:
    """The same for one member, who may have been deleted since the caller saw them."""
    for access in of_members(client, [id], granted):
        return access
    raise Refusal(ErrorType.member_not_active)


def may_request_full_access(client: Client) -> bool:
    return client.is_first_party and client.full_access_allowed


def is_active(member: Member) -> bool:
    if member.status != Member.Status.ACTIVE or not member.organization.is_active:
        return False
    return member.user is None or get_adapter().is_user_active(member.user)
