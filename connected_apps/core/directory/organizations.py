from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from connected_apps.core.consent import grants
from connected_apps.core.events import audit, changes
from connected_apps.core.storage import db, host_rows
from connected_apps.models import Client, Grant, Organization

_POLICY_FIELDS = {"first_party_apps", "third_party_apps", "allowed_clients"}
#: The management API has routes of these names where others have an organization's slug.
ROUTE_NAMES = ("search", "members")


def save(organization: Organization, **values: Any) -> None:
    """Tightening its policy revokes the grants affected, so loosening it later revives none."""
    if "slug" in values:
        check_slug(organization, values["slug"])
    with db.atomic():
        if _POLICY_FIELDS.intersection(changes.save(organization, values)):
            granted = grants.live().filter(member__organization=organization)
            listed = set(organization.allowed_clients.values_list("id", flat=True))
            forbidden = [
                client
                for client in Client.objects.filter(id__in=granted.values("client"))
                if not organization.allows(client, listed=client.id in listed)
            ]
            grants.revoke_all(granted.filter(client__in=forbidden))


def check_slug(organization: Organization, slug: str) -> None:
    """One that `sync_member` or an older release has stored may stay."""
    if slug in ROUTE_NAMES and not Organization.objects.filter(pk=organization.pk, slug=slug):
        message = _("%(slug)s is the name of a route.") % {"slug": slug}
        raise ValidationError({"slug": ValidationError(message, "invalid_organization_slug")})


def delete(organization: Organization) -> None:
    with db.locked(organization):
        host_rows.check_unprotected(organization)
        grants.purge(Grant.objects.filter(member__organization=organization))
        audit.record_each(
            "member.deleted", organization.members.all(), cause="organization deleted"
        )
        changes.delete(organization)
