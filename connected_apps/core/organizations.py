from typing import Any

from connected_apps.core import audit, changes, db, grants
from connected_apps.models import Client, Grant, Organization

_POLICY_FIELDS = {"first_party_apps", "third_party_apps", "allowed_clients"}


def save(organization: Organization, **values: Any) -> None:
    """Tightening its policy revokes the grants affected, so loosening it later revives none."""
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


def delete(organization: Organization) -> None:
    with db.locked(organization):
        grants.purge(Grant.objects.filter(member__organization=organization))
        audit.record_each(
            "member.deleted", organization.members.all(), cause="organization deleted"
        )
        changes.delete(organization)
