"""The fields that an update changed, in words, with the values that the audit log kept."""

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.utils.translation import npgettext, pgettext

from connected_apps.formats import prose
from connected_apps.models import AuditEvent
from connected_apps.models.rbac import PolicyEntry

# A sentence gives the new name anyway. The other values are the site's own business, or too long.
_UNSPOKEN = {"name", "external_id", "jwks", "jwks_uri"}
_MOST_LISTED = 12


def in_words(model: Any, event: AuditEvent) -> tuple[str, dict[str, str]]:
    """The key of the sentence in BY_VERB that fits, and its parts."""
    changed = [name for name in event.details.get("changed", ()) if name != "mirrored"]
    plain, values = [], []
    for name in changed:
        field = _field(model, name)
        if value := field and _new_value(field, event):
            values.append(value)
        else:
            plain.append(field.verbose_name if field else name)
    form = "updated" if not values else "updated_and_set" if plain else "set"
    if changed == ["is_active"] and values:
        form = "enabled" if event.details["is_active"] else "disabled"
    fields = listed(plain) or pgettext("in place of {fields}", "settings")
    changes = listed(
        [
            *(
                pgettext("one of the {changes}", "the %(field)s") % {"field": label}
                for label in plain
            ),
            *values,
        ]
    )
    return form, {"fields": fields, "values": listed(values), "changes": changes or fields}


def listed(items: Iterable[Any]) -> str:
    words = list(map(str, items))
    if len(words) > _MOST_LISTED + 1:
        count = len(words) - _MOST_LISTED
        more = npgettext("last item of a list", "%(count)d more", "%(count)d more", count)
        words[_MOST_LISTED:] = [more % {"count": count}]
    return prose.with_and(words)


def _field(model: Any, name: str) -> Any:
    try:
        return model._meta.get_field(name)
    except (AttributeError, FieldDoesNotExist):  # A later release may have dropped it.
        return None


def _new_value(field: Any, event: AuditEvent) -> str | None:
    """None if the event has no value that a reader could use."""
    if field.name not in event.details or field.name in _UNSPOKEN:
        return None
    value, label = event.details[field.name], {"field": field.verbose_name}
    if isinstance(value, bool):
        if value:
            return pgettext("one of the {values} that were set", "“%(field)s” to yes") % label
        return pgettext("one of the {values} that were set", "“%(field)s” to no") % label
    if value in (None, "", [], {}):
        return pgettext("one of the {values} that were set", "the %(field)s to none") % label
    if field.is_relation and not issubclass(field.related_model, PolicyEntry):
        value = event.names.get(field.name)  # The details have only ids.
    if isinstance(value, dict):  # These are permissions.
        value = [f"{name}: {', '.join(actions)}" for name, actions in value.items()]
    if value is None:
        return None
    each = value if isinstance(value, list) else [dict(field.flatchoices).get(value, value)]
    quoted = listed(pgettext("quotation marks", "“%(value)s”") % {"value": one} for one in each)
    # Translators: A neutral form such as "%(field)s: %(value)s" fits every field.
    text = pgettext("one of the {values} that were set", "the %(field)s to %(value)s")
    return text % {**label, "value": quoted}
