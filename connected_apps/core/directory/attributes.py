"""Custom attributes."""

from connected_apps.core.events import changes, consequences
from connected_apps.core.storage import db, locks
from connected_apps.models import CustomAttribute, Member


def delete(attribute: CustomAttribute) -> None:
    """Its values go too, or a later attribute of the same name would publish them."""
    (holders,) = consequences.of([attribute])
    with db.atomic():
        for ids in db.batches(holders.rows):
            members = list(Member.objects.filter(id__in=locks.take_keys(Member, ids)))
            for member in members:
                member.custom_attributes.pop(attribute.id, None)
            Member.objects.bulk_update(members, ["custom_attributes"])
        changes.delete(attribute)
