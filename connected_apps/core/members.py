"""Keeping members in step with the host's users."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.core.exceptions import ValidationError
from django.db.models import Model

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core import audit, db
from connected_apps.models import Member, Organization, Role


def memberships(user: AbstractBaseUser) -> list[Member]:
    """The members that a signed-in user is, joining the default organization if none."""
    members = list(get_adapter().get_members(user))
    slug = app_settings().DEFAULT_ORGANIZATION
    # A removed member has a row still, so removal is not undone by signing in again.
    if not members and slug and not Member.objects.filter(user=user.pk).exists():
        members = [sync_member(user, slug)]
    return members


def sync_member(
    user: AbstractBaseUser,
    organization: Organization | str,
    *,
    organization_name: str | None = None,
    roles: Iterable[str] | None = None,
    **fields: Any,
) -> Member:
    """Make sure that a user is a member of an organization. Calling it again changes nothing.

    `organization` is an Organization or a slug; an unknown slug is created. `roles` replaces
    the member's roles, and `fields` are Member fields such as `status` or `email`. What is left
    out stays as it is. Raises ValidationError, and saves nothing, if any of it is invalid.
    """
    with db.atomic():
        if isinstance(organization, str):
            organization = _organization(organization, organization_name)
        db.lock(organization)
        if organization_name and _assign(organization, {"name": organization_name}):
            organization.full_clean()
            organization.save()
            audit.record("organization.updated", organization, changed=["name"])

        member = Member.objects.filter(organization=organization, user=user.pk).first()
        created = member is None
        member = member or Member(organization=organization, user_id=user.pk)
        changed = _assign(member, fields)
        if created or changed:
            member.full_clean()
            member.save()
        if roles is not None and _set_roles(member, set(roles)):
            changed.append("roles")
        if created or changed:
            audit.record("member.created" if created else "member.updated", member, changed=changed)
    return member


def _organization(slug: str, name: str | None) -> Organization:
    candidate = Organization(slug=slug, name=name or slug)
    candidate.clean_fields()
    organization, created = Organization.objects.get_or_create(
        slug=slug, defaults={"name": candidate.name}
    )
    if created:
        audit.record("organization.created", organization)
    return organization


def _assign(instance: Model, values: dict[str, Any]) -> list[str]:
    """Set fields, and name those that differ once they are normalized."""
    before = {name: getattr(instance, instance._meta.get_field(name).name) for name in values}
    for name, value in values.items():
        setattr(instance, name, value)
    instance.clean_fields(exclude={f.name for f in instance._meta.fields} - values.keys())
    return [name for name in values if getattr(instance, name) != before[name]]


def _set_roles(member: Member, wanted: set[str]) -> bool:
    if wanted == set(member.roles.values_list("id", flat=True)):
        return False
    roles = Role.objects.in_bulk(wanted)
    if unknown := wanted - roles.keys():
        raise ValidationError(f"There is no role {min(unknown)}.", "invalid_role")
    member.roles.set(roles.values())
    return True
