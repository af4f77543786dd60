"""Members, and keeping them in step with the host's users."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.base_user import AbstractBaseUser
from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.consent import grants
from connected_apps.core.directory import organization_roles, organizations, tenants
from connected_apps.core.events import audit, changes
from connected_apps.core.personal import ending
from connected_apps.core.storage import db, deletions, host_rows, locks
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Grant, Member, Organization, PersonalToken, Role
from connected_apps.models.profile import VERIFIABLE, canonical_email


def save(member: Member, **values: Any) -> None:
    """Removing a member, or linking another user, revokes their grants for good."""
    with db.atomic():
        before = Member.objects.filter(pk=member.pk).first()
        address = email_held_by(before) if before else ""
        save_as_given(member, **values)
        check_email(member, was=address)
        is_admission = not before or values.keys() & {"status", "user"}
        if is_admission and member.status == Member.Status.ACTIVE and member.user_id is not None:
            tenants.check_active(member.organization, member.user_id)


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


def create_all(new: Sequence[tuple[Member, list[str]]]) -> None:
    """In bulk, each with its roles. They have no profile, and so nothing to validate."""
    Member.objects.bulk_create((member for member, _ in new), batch_size=500)
    _give_roles(new)
    audit.record_all(
        audit.event("member.created", m, user=str(m.user_id), status=m.status, roles=roles)
        for m, roles in new
    )


def update_all(updates: Sequence[tuple[Member, dict[str, Any]]]) -> None:
    """In bulk, for locked members: whichever of `status`, `roles` and `mirrored` have changed."""
    alike, events = defaultdict(list), []
    for member, changed in updates:
        columns = {name: value for name, value in changed.items() if name != "roles"}
        alike[json.dumps(columns, sort_keys=True)].append(member.pk)
        if logged := {name: value for name, value in changed.items() if name != "mirrored"}:
            events.append(audit.event("member.updated", member, changed=list(logged), **logged))
    for text, ids in alike.items():
        columns = json.loads(text) | {"updated_at": timezone.now(), "was_erased": False}
        Member.objects.filter(pk__in=ids).update(**columns)
    roles = [(member, changed["roles"]) for member, changed in updates if "roles" in changed]
    Member.roles.through.objects.filter(member__in=[member for member, _ in roles]).delete()
    _give_roles(roles)
    audit.record_all(events)
    removed = [m for m, changed in updates if changed.get("status") == Member.Status.DELETED]
    Member.organization_roles.through.objects.filter(member__in=removed).delete()
    grants.revoke_all(Grant.objects.filter(member__in=removed))
    ending.revoke_all(PersonalToken.objects.filter(member__in=removed))


def _give_roles(holders: Sequence[tuple[Member, list[str]]]) -> None:
    link = Member.roles.through
    defined = locks.share(Role, {id for _, roles in holders for id in roles})
    link.objects.bulk_create(
        link(member=m, role_id=id) for m, roles in holders for id in roles if id in defined
    )


def save_as_given(member: Member, **values: Any) -> None:
    """For the host's own data. Its users may share an email, and still have to sign in."""
    if any(
        r.organization_id != member.organization_id for r in values.get("organization_roles", ())
    ):
        raise ValidationError({"organization_roles": _("This role is another organization's.")})
    with db.atomic():
        locks.take(member)
        stored = Member.objects.filter(pk=member.pk).first()
        earlier = stored and stored.user_id
        is_passed_on = earlier is not None and "user" in values
        if is_passed_on and getattr(values["user"], "pk", None) != earlier:
            # First, so that the audit log has these endings in the earlier user's time.
            end_access(member)
            tenants.refuse_if_mirrored(member.organization, earlier)  # They would get a new member.
        changed = changes.save(member, values)
        if changed and member.was_erased:
            member.was_erased = False
            Member.objects.filter(pk=member.pk).update(was_erased=False)
        if "status" in values and member.mirrored:  # It is no longer the mirror's doing.
            Member.objects.filter(pk=member.pk).update(mirrored={**member.mirrored, "status": None})
        # A new address clears its flag, unless the same call vouches for it.
        vouched = {
            f"{name}_verified": True for name in VERIFIABLE if values.get(f"{name}_verified")
        }
        if not all(getattr(member, flag) for flag in vouched):
            changes.save(member, vouched)
        if "status" in changed and member.status == Member.Status.DELETED:
            end_access(member)


def end_access(member: Member) -> tuple[int, int]:
    """Revoke their grants and their personal tokens. Returns how many of each were live."""
    with db.atomic():
        locks.take(member)
        ended = grants.revoke_all(member.grants.all())
        return ended, ending.revoke_all(member.personal_tokens.all())


def delete(member: Member) -> None:
    with db.locked(member):
        if member.user_id is not None:
            tenants.refuse_if_mirrored(member.organization, member.user_id)
        host_rows.check_unprotected(member)
        grants.purge(member.grants.all())
        ending.revoke_all(member.personal_tokens.all())
        changes.delete(member)


def reactivate(member: Member) -> None:
    """Their grants stay revoked."""
    if member.status != Member.Status.DELETED:
        raise Refusal(ErrorType.no_deleted_member_found_for_reactivation)
    if not member.email_verified and member.user_id is None:
        raise Refusal(ErrorType.email_unverified_for_reactivation)
    save(member, status=Member.Status.ACTIVE)


def matching(organization: Organization, text: str) -> QuerySet[Member]:
    """By id, or by a part of their name or email."""
    fields = {field.name for field in get_user_model()._meta.fields}
    of_user = [f"user__{name}" for name in ("first_name", "last_name") if name in fields]
    columns = ["name", "given_name", "family_name", *of_user]
    # On SQLite, icontains folds the case of ASCII letters only. A pattern is slower.
    lookup, spell = ("icontains", str) if text.isascii() else ("iregex", re.escape)
    by_name = [
        Q(*((f"{column}__{lookup}", spell(word)) for column in columns), _connector=Q.OR)
        for word in text[:100].split()[:4]
    ]
    return organization.members.filter(
        Q(id=text) | Q(*by_name, ~Member.erased()) | Member.has_email([text[:100]], whole=False)
    )


def before_deletion(instance: Member, origin: Any, **kwargs: Any) -> None:
    """A member can go with its user, or with another row of the host."""
    doomed = deletions.all_noted(Grant, instance, origin)
    if model := host_rows.started_by_host(origin):
        for ids in db.chunks([instance.pk, *(grant.member_id for grant in doomed)]):
            tenants.hold_memberships(ids)
    grants.end_before_deletion(doomed)
    if model or deletions.model_of(origin) is Member:
        locks.take_keys(Member, [instance.pk])  # Django would lock the rows below it first.
    if model:
        # Django has not seen a grant that was given since it looked.
        grants.purge(instance.grants.filter(revoked_at=None))
        tokens = instance.personal_tokens.all()
        if app_settings().PERSONAL_TOKENS and ending.revoke_all(tokens):
            host_rows.left_alone(tokens).delete()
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
    changes.check_editable(Member, fields)
    if isinstance(roles, str):
        raise TypeError(f"roles takes a list, such as [{roles!r}].")
    with db.atomic():
        # This locks the organization too, so two calls at once make one member.
        named = {"name": organization_name} if organization_name else {}
        organization = organizations.sync_organization(organization, **named)
        member = Member.objects.filter(organization=organization, user=user.pk).first()
        member = member or Member(organization=organization, user_id=user.pk)
        if roles is not None:
            fields |= organization_roles.by_name(member, roles)
        save_as_given(member, **fields)
    return member
