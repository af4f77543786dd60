"""Custom attributes."""

from typing import Any

from connected_apps import claim_names
from connected_apps.core import changes, db
from connected_apps.core.access import MemberAccess
from connected_apps.core.jose import Claims
from connected_apps.models import CustomAttribute, Member


def claims(access: MemberAccess, supplied: dict[str, Any]) -> Claims:
    """Those that this client may see. `supplied` are the adapter's values."""
    values = {**access.member.custom_attributes, **supplied}
    top_level, nested = {}, {}
    for attribute in access.policy.attributes:
        value = values.get(attribute.id, attribute.default)
        if not attribute.is_visible_to(access.client) or not attribute.accepts(value):
            continue
        if not attribute.is_top_level:
            nested[attribute.id] = value
        elif not claim_names.is_reserved(attribute.id, in_identity=True):
            top_level[attribute.id] = value
    return {**top_level, "custom_attributes": nested} if nested else top_level


def delete(attribute: CustomAttribute) -> None:
    """Its values go too, or a later attribute of the same name would publish them."""
    with db.atomic():
        for ids in db.batches(Member.objects.filter(custom_attributes__has_key=attribute.id)):
            members = list(Member.objects.select_for_update().filter(id__in=ids))
            for member in members:
                member.custom_attributes.pop(attribute.id, None)
            Member.objects.bulk_update(members, ["custom_attributes"])
        changes.delete(attribute)
