"""Who may govern the apps of an organization."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db.models import Q, QuerySet

from connected_apps.adapter import get_adapter
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active
from connected_apps.models import Member, Organization, OrganizationRole

PERMISSION = ("connected_apps.organization", "manage")


def of(organization: Organization) -> QuerySet[Member]:
    """Whatever the adapter says, they are this organization's active members."""
    chosen = get_adapter().get_organization_admins(organization, _by_role(organization))
    return chosen.filter(organization=organization, status=Member.Status.ACTIVE)


def has_any(organization: Organization) -> bool:
    """Whether anyone could answer a request."""
    return any(map(is_active, of(organization).select_related("organization", "user")[:50]))


def governs(member: Member) -> bool:
    return is_active(member) and of(member.organization).filter(pk=member.pk).exists()


def find(user: AbstractBaseUser, slug: str) -> Member | None:
    """The user's member in that organization, if they may govern it."""
    ids = [member.pk for member in get_adapter().get_members(user)]
    own = Member.objects.filter(pk__in=ids, organization__slug=slug)
    return next(filter(governs, own.select_related("organization", "user")), None)


def _by_role(organization: Organization) -> QuerySet[Member]:
    policy, members = rbac.current_policy(), organization.members.all()
    if policy.lacks(*PERMISSION):
        return members.none()
    return members.filter(holding(policy, organization.roles.all(), PERMISSION, "pk"))


def holding(
    policy: rbac.Policy, own_roles: Iterable[OrganizationRole], permission: Any, member: str
) -> Q:
    """The rows whose `member` has a role with this permission."""
    if permission in policy.permissions_of(policy.roles_held(())):
        return Q()
    roles = [name for name, permissions in policy.roles.items() if permission in permissions]
    own = [role for role in own_roles if permission in policy.granted_by(role.permissions)]
    holders = (
        Member.roles.through.objects.filter(role__in=roles),
        Member.organization_roles.through.objects.filter(organizationrole__in=own),
    )
    return Q(*((f"{member}__in", rows.values("member")) for rows in holders), _connector=Q.OR)
