"""Members, and keeping them in step with the host's users."""

from collections.abc import Iterable
from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.base_user import AbstractBaseUser
from django.core.exceptions import ValidationError
from django.db.models import Model, QuerySet
from django.utils.translation import gettext as _

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.consent import grants
from connected_apps.core.directory import organizations
from connected_apps.core.events import audit, changes
from connected_apps.core.storage import db, host_rows
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Member, Organization, Role
from connected_apps.models.profile import VERIFIABLE, canonical_email


def save(member: Member, **values: Any) -> None:
    """Removing a member, or linking another user, revokes their grants for good."""
    with db.atomic():
        before = Member.objects.filter(pk=member.pk).first()
        address = email_held_by(before) if before else ""
        _save(member, values)
        check_email(member, was=address)


def email_held_by(member: Member) -> str:
    return "" if member.status == Member.Status.DELETED else canonical_email(member.effective_email)


def check_email(member: Member, *, was: str) -> None:
    """The API finds a member by email, so a new address is nobody else's, own or inherited."""
    address = email_held_by(member)
    if address in ("", was):
        return
    others = member.organization.members.exclude(pk=member.pk).exclude(status=Member.Status.DELETED)
    if others.filter(Member.has_email([address])).exists():
        message = _("A member with this email already exists in the organization.")
        raise ValidationError({"email": ValidationError(message, "duplicate_member_email")})


def _save(member: Member, values: dict[str, Any]) -> None:
    ids = {getattr(role, "pk", role) for role in values.get("roles", ())}
    if unknown := ids - Role.objects.in_bulk(ids).keys():
        error = ValidationError("There is no role %(id)s.", "invalid_role", {"id": min(unknown)})
        raise ValidationError({"roles": error})
    with db.atomic():
        db.lock(member)
        stored = Member.objects.filter(pk=member.pk).first()
        was_linked = stored is not None and stored.user_id is not None
        changed = changes.save(member, values)
        # A new address clears its flag, unless the same call vouches for it.
        vouched = {
            f"{name}_verified": True for name in VERIFIABLE if values.get(f"{name}_verified")
        }
        if not all(getattr(member, flag) for flag in vouched):
            changes.save(member, vouched)
        removed = "status" in changed and member.status == Member.Status.DELETED
        if removed or (was_linked and "user" in changed):
            grants.revoke_all(member.grants.all())


def delete(member: Member) -> None:
    with db.locked(member):
        host_rows.check_unprotected(member)
        grants.purge(member.grants.all())
        changes.delete(member)


def reactivate(member: Member) -> None:
    """Their grants stay revoked."""
    if member.status != Member.Status.DELETED:
        raise Refusal(ErrorType.no_deleted_member_found_for_reactivation)
    if not member.email_verified and member.user_id is None:
        raise Refusal(ErrorType.email_unverified_for_reactivation)
    save(member, status=Member.Status.ACTIVE)


def audit_deletion(instance: Member, origin: Any, **kwargs: Any) -> None:
    """Record the deletion of a member that goes with its user, or another row of the host."""
    model = origin.model if isinstance(origin, QuerySet) else type(origin)
    if issubclass(model, Model) and host_rows.is_hosts(model):
        cause = "user" if issubclass(model, get_user_model()) else model._meta.label
        audit.record("member.deleted", instance, cause=f"{cause} deleted")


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
    if unknown := fields.keys() - {field.name for field in Member._meta.fields if field.editable}:
        raise TypeError(f"Member has no field {min(unknown)} that can be set.")
    if roles is not None:
        fields["roles"] = list(roles)
    with db.atomic():
        if isinstance(organization, str):
            organization = _organization(organization, organization_name)
        # This locks the organization too, so two calls at once make one member.
        organizations.save(
            organization, **({"name": organization_name} if organization_name else {})
        )
        member = Member.objects.filter(organization=organization, user=user.pk).first()
        member = member or Member(organization=organization, user_id=user.pk)
        _save(member, fields)  # The host's users may share an email, and still have to sign in.
    return member


def _organization(slug: str, name: str | None) -> Organization:
    if found := Organization.objects.filter(slug=slug).first():
        return found
    name = name or slug
    try:
        Organization(slug=slug, name=name).full_clean()
    except ValidationError:
        if not Organization.objects.filter(slug=slug).exists():  # Else a rival has just made it.
            raise
    organization, created = Organization.objects.get_or_create(slug=slug, defaults={"name": name})
    if created:
        audit.record("organization.created", organization, slug=slug)
    return organization
