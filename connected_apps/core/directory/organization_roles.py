"""The roles that an organization has besides the project's."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import ValidationError

from connected_apps.core.events import changes
from connected_apps.core.policy import policy_file
from connected_apps.core.storage import db
from connected_apps.models import Member, Organization, OrganizationRole, Role, ServiceAccount


def replace_all(organization: Organization, roles: Any) -> None:
    """From a document's list of roles, all or nothing. One that stays keeps its holders."""
    entries = policy_file.parse({"resources": [], "roles": roles, "scopes": []})
    with db.locked(organization):
        stored = {role.name: role for role in organization.roles.all()}
        for name in stored.keys() - {entry.id for _, entry in entries}:
            changes.delete(stored[name])
        for place, entry in entries:
            role = stored.get(entry.id) or OrganizationRole(
                organization=organization, name=entry.id
            )
            try:
                changes.save(
                    role, {name: getattr(entry, name) for name in ("description", "permissions")}
                )
            except ValidationError as error:
                raise ValidationError(f"{place}: {' '.join(error.messages)}") from None


def by_name(member: Member | ServiceAccount, names: Iterable[Any]) -> dict[str, list[Any]]:
    """A member's or a service account's two kinds of role, from one list.

    A name that both have is the project's, but a holder of the other is not promoted by that.
    """
    wanted = [getattr(name, "pk", name) for name in names]
    own = list(member.organization.roles.filter(name__in=wanted))
    if shadowed := Role.objects.in_bulk([role.name for role in own]):
        held = set(member.organization_roles.all()) if not member._state.adding else ()
        own = [role for role in own if role.name not in shadowed or role in held]
    taken = {role.name for role in own}
    return {"roles": [name for name in wanted if name not in taken], "organization_roles": own}
