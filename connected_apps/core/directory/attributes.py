"""Custom attributes."""

from connected_apps.core.events import changes
from connected_apps.core.storage import db, locks
from connected_apps.models import CustomAttribute, Member


def delete(attribute: CustomAttribute) -> None:
    """Its values go too, or a later attribute of the same name would publish them."""
    with db.atomic():
        for ids in db.batches(Member.objects.filter(custom_attributes__has_key=attribute.id)):
            members = list(Member.objects.filter(id__in=locks.take_keys(Member, ids)))
            for member in members:
                member.custom_attributes.pop(attribute.id, None)
            Member.objects.bulk_update(members, ["custom_attributes"])
        changes.delete(attribute)
