"""What a client may do for a member, as things stand now."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from connected_apps.adapter import get_adapter
from connected_apps.core.rbac import Permission, Policy
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client, Member
from connected_apps.models.rbac import BUILT_IN_SCOPES

FULL_ACCESS = "full_access"


@dataclass(frozen=True)
class Access:
    """The same rules decide what a member can grant and what a token is still worth."""

    client: Client
    member: Member
    policy: Policy
    roles: frozenset[str]
    #: Whether the member's organization lists the client.
    listed: bool
    #: The scopes requested or issued, before the limits below.
    nominal_scopes: tuple[str, ...]

    def check(self) -> None:
        if not self.client.is_active:
            raise Refusal(ErrorType.connected_app_disabled)
        if not is_active(self.member):
            raise Refusal(ErrorType.member_not_active)
        if not self.is_allowed_by_organization:
            raise Refusal(ErrorType.connected_app_not_allowed_for_org)

    @property
    def is_allowed_by_organization(self) -> bool:
        return self.member.organization.allows(self.client, listed=self.listed)

    @cached_property
    def scopes(self) -> tuple[str, ...]:
        return tuple(scope for scope in self.nominal_scopes if self._can_grant(scope))

    def covers(self, scopes: Iterable[str]) -> bool:
        return all(
            scope in self.scopes
            or (FULL_ACCESS in self.scopes and self.policy.can_grant(scope, self._permissions))
            for scope in scopes
        )

    def granting_scopes(self, resource_id: str, action: str) -> list[str]:
        """The scopes that permit an action which a role of the member permits too."""
        permission = (resource_id, action)
        if permission not in self._permissions:
            return []
        return [
            scope
            for scope in self.scopes
            if scope == FULL_ACCESS or permission in self.policy.scopes.get(scope, ())
        ]

    @cached_property
    def _permissions(self) -> frozenset[Permission]:
        return self.policy.permissions_of(self.roles)

    def _can_grant(self, scope: str) -> bool:
        if scope == FULL_ACCESS:
            return may_request_full_access(self.client)
        return scope in BUILT_IN_SCOPES or self.policy.can_grant(scope, self._permissions)


def may_request_full_access(client: Client) -> bool:
    return client.is_first_party and client.full_access_allowed


def is_active(member: Member) -> bool:
    if member.status != Member.Status.ACTIVE:
        return False
    return member.user is None or get_adapter().is_user_active(member.user)
