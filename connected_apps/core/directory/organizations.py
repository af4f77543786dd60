from copy import copy
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from connected_apps.core.consent import answers, grants
from connected_apps.core.directory import tenants
from connected_apps.core.events import audit, changes
from connected_apps.core.personal import ending
from connected_apps.core.storage import db, host_rows, locks
from connected_apps.errors import as_validation_error
from connected_apps.models import AppRule, Client, Grant, Organization

_POLICY_FIELDS = {"first_party_apps", "third_party_apps", "allowed_clients"}
TOKEN_POLICY_FIELDS = {"personal_tokens_allowed", "personal_token_max_days"}
#: The management API has routes of these names where others have an organization's slug.
ROUTE_NAMES = ("search", "members")


def save(organization: Organization, **values: Any) -> None:
    """Tightening its policy revokes the grants affected, so loosening it later revives none."""
    if "slug" in values:
        check_slug(organization, values["slug"])
    with db.atomic():
        listed = _lock_listed(organization) if "allowed_clients" in values else []
        changed = changes.save(organization, values)
        if "allowed_clients" in changed:  # Listing an app approves it, under its present name.
            audit.record_all(
                audit.event("app.listed", AppRule(organization=organization, client=client))
                for client in organization.allowed_clients.exclude(pk__in=listed)
            )
        if _POLICY_FIELDS.intersection(changed):
            enforce_policy(organization)
            answers.follow_policy(organization)
        if TOKEN_POLICY_FIELDS.intersection(changed):
            ending.enforce_policy(organization)
        if "is_active" in values and "mirrored" not in values:  # No longer the mirror's doing.
            if organization.is_active:
                tenants.check_active(organization)
            Organization.objects.filter(pk=organization.pk).update(mirrored=None)


def _lock_listed(organization: Organization) -> list[str]:
    locks.take(organization)
    listed = Client.objects.filter(listing_organizations=organization.pk)
    return list(listed.values_list("pk", flat=True))


def enforce_policy(organization: Organization) -> None:
    grants.revoke_all(_shut_out(organization, _granted(organization)))
    exchanged = _shut_out(organization, grants.exchanged_tokens(organization))
    exchanged.update(revoked_at=timezone.now())


def _granted(organization: Organization) -> QuerySet[Grant]:
    return Grant.objects.filter(member__organization=organization, revoked_at=None)


def _shut_out(organization: Organization, rows: QuerySet[Any]) -> QuerySet[Any]:
    """Those whose client its policy does not allow. The policy need not be saved yet."""
    listed = set(organization.allowed_clients.values_list("id", flat=True))
    apps = Client.objects.filter(id__in=rows.values("client")).exclude(type=Client.Type.MACHINE)
    # An app that has lost its owner is only paused, and no policy has shut it out.
    offered = (
        c for c in apps.only("type", "owner", "publication") if c.is_offered_to(organization.pk)
    )
    refused = [c for c in offered if not organization.allows(c, listed=c.id in listed)]
    return rows.filter(client__in=refused)


def would_end(organization: Organization, **policy: str) -> QuerySet[Grant]:
    """The members' connections that a change of policy would end."""
    changed = copy(organization)
    vars(changed).update(policy)
    return _shut_out(changed, _granted(organization)) & grants.live()


def check_slug(organization: Organization, slug: str) -> None:
    """One that `sync_member` or an older release has stored may stay."""
    if slug in ROUTE_NAMES and not Organization.objects.filter(pk=organization.pk, slug=slug):
        message = _("%(slug)s is the name of a route.") % {"slug": slug}
        raise ValidationError({"slug": ValidationError(message, "invalid_organization_slug")})


def delete(organization: Organization) -> None:
    with db.locked(organization):
        tenants.refuse_if_mirrored(organization)
        host_rows.check_unprotected(organization)
        locks.take_all(organization.members.all())
        grants.purge(Grant.objects.filter(member__organization=organization))
        locks.take_all(organization.service_accounts.all())
        ending.revoke_all(organization.personal_tokens.all())
        changes.delete(organization)


def sync_organization(organization: Organization | str, **fields: Any) -> Organization:
    """Make sure that an organization exists. Calling it again changes nothing.

    `organization` is an Organization or a slug; an unknown slug is created. `fields` are
    Organization fields such as `name` or `is_active`. What is left out stays as it is. Raises
    ValidationError, and saves nothing, if any of it is invalid.
    """
    changes.check_editable(Organization, fields)
    with db.atomic():
        found = _find(organization) or _create(str(organization), fields.get("name"))
        save(found, **fields)
    return found


@as_validation_error()
def remove_organization(organization: Organization | str) -> bool:
    """Delete it, with its members and their tokens. False if there is none.

    The host's rows that point to it follow their `on_delete`. Raises ValidationError, and deletes
    nothing, if one protects it.
    """
    found = _find(organization)
    if found is None or found._state.adding or found.pk is None:
        return False
    try:
        delete(found)
    except Organization.DoesNotExist:
        return False
    return True


def _find(organization: object) -> Organization | None:
    if isinstance(organization, str):
        return Organization.objects.filter(slug=organization).first()
    if isinstance(organization, Organization):
        return organization
    raise TypeError(
        f"The organization is a connected_apps Organization or a slug, not "
        f'{type(organization).__name__}. Make a slug of your own key: f"team-{{team.pk}}".'
    )


def _create(slug: str, name: str | None) -> Organization:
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
