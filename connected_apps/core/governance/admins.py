"""Who may govern the apps of an organization, and who may develop its own."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db.models import Q, QuerySet

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active
from connected_apps.models import Member, Organization, OrganizationRole

PERMISSION = ("connected_apps.organization", "manage")
DEVELOP = (PERMISSION[0], "develop")


def of(organization: Organization, office: rbac.Permission = PERMISSION) -> QuerySet[Member]:
    """Whatever the adapter says, they are this organization's active members."""
    adapter = get_adapter()
    if office == DEVELOP and not app_settings().DEVELOPER_PAGES:
        return Member.objects.none()
    choose = (
        adapter.get_organization_developers
        if office == DEVELOP
        else adapter.get_organization_admins
    )
    chosen = choose(organization, _by_role(organization, office))
    return chosen.filter(organization=organization, status=Member.Status.ACTIVE)


def has_any(organization: Organization) -> bool:
    """Whether anyone could answer a request."""
    return any(map(is_active, of(organization).select_related("organization", "user")[:50]))


def governs(member: Member, office: rbac.Permission = PERMISSION) -> bool:
    return is_active(member) and of(member.organization, office).filter(pk=member.pk).exists()


def find(user: AbstractBaseUser, slug: str, office: rbac.Permission = PERMISSION) -> Member | None:
    """The user's member in that organization, if they hold that office there."""
    ids = [member.pk for member in get_adapter().get_members(user)]
    own = Member.objects.filter(pk__in=ids, organization__slug=slug)
    return next((m for m in own.select_related("organization", "user") if governs(m, office)), None)


def _by_role(organization: Organization, office: rbac.Permission) -> QuerySet[Member]:
    policy, members = rbac.current_policy(), organization.members.all()
    if policy.lacks(*office):
        return members.none()
    return members.filter(holding(policy, organization.roles.all(), office, "pk"))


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
