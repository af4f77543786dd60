"""Creating, changing and deleting an organization's service accounts."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from connected_apps.core.events import changes
from connected_apps.core.personal import ending
from connected_apps.core.policy import personal_access
from connected_apps.core.storage import db, locks
from connected_apps.models import Member, Organization, OrganizationRole, Role, ServiceAccount

AnyRole = Role | OrganizationRole


def of(organization: Organization) -> QuerySet[ServiceAccount]:
    accounts = organization.service_accounts.prefetch_related("roles", "organization_roles")
    return accounts.order_by("name", "id")


def roles_of(account: ServiceAccount) -> list[AnyRole]:
    if account._state.adding:
        return []
    return sorted([*account.roles.all(), *account.organization_roles.all()], key=str)


def givable_roles(by: Member) -> list[AnyRole]:
    """The roles that permit nothing that the admin's own roles do not."""
    access = personal_access.most_of(by)
    roles: list[AnyRole] = [*Role.objects.all(), *by.organization.roles.all()]
    return [r for r in roles if access.policy.granted_by(r.permissions) <= access.permissions]


def save(account: ServiceAccount, /, *, by: Member | None = None, **values: Any) -> list[str]:
    """`by` is the admin who gives the roles. Returns the names of the fields that changed."""
    personal_access.check_enabled()
    own: Iterable[OrganizationRole] = values.get("organization_roles", ())
    if any(role.organization_id != account.organization_id for role in own):
        raise ValidationError({"organization_roles": "This role is another organization's."})
    with db.atomic():
        # A new account takes the organization's lock, so that the count of accounts is true.
        locks.take(account.organization if account._state.adding else account)
        if by:
            _check_givable(account, by, [*values.get("roles", ()), *own])
        return changes.save(account, values)


def delete(account: ServiceAccount) -> int:
    """Returns how many keys have ended."""
    with db.locked(account):
        count = ending.revoke_all(account.personal_tokens.all())
        changes.delete(account)
    return count


def _check_givable(account: ServiceAccount, by: Member, wanted: list[Any]) -> None:
    """A role that the account has already may stay."""
    allowed = [*givable_roles(by), *roles_of(account)]
    if beyond := [role for role in wanted if role not in allowed]:
        message = _("The role “%(role)s” permits more than your own roles, so you cannot give it.")
        raise ValidationError({"roles": message % {"role": beyond[0]}})
