"""A change form posts every field, so an old form would undo what has changed since."""

import json
from contextlib import suppress
from typing import Any

from django import forms
from django.core import signing
from django.utils.translation import gettext as _

from connected_apps.web import shown

#: The hidden field with the values that the form began with, which tell what the admin touched.
_VALUES = "_shown_values"


class StampedForm(forms.BaseForm):
    """If the object has changed, the form is shown again: as it is stored, plus what was typed."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._stored = {field.name: _plain(field.initial) for field in self}
        self.outdated_since = shown.outdated_since(self.data.get(shown.FIELD), self._stored)
        #: The fields that someone else has changed, and those of them that the admin changed too.
        self.updated: list[forms.BoundField] = []
        self._contested: list[forms.BoundField] = []
        if self.outdated_since:
            self._merge()

    def stamps(self) -> list[tuple[str, str]]:
        values = signing.dumps(self._stored, salt=_VALUES, compress=True)
        return [(shown.FIELD, shown.stamp(self._stored)), (_VALUES, values)]

    def is_valid(self) -> bool:
        return super().is_valid() and not self.outdated_since

    def full_clean(self) -> None:
        super().full_clean()
        for field in self._contested:
            text = _("Someone else has changed this to “%(value)s”. Saving replaces their value.")
            if not (value := _in_words(field)):
                text = _("Someone else has emptied this. Saving replaces their change.")
            self.add_error(field.name, text % {"value": value})

    def _merge(self) -> None:
        earlier = {}
        with suppress(signing.BadSignature):  # Then every field shows what is stored.
            earlier = signing.loads(self.data.get(_VALUES, ""), salt=_VALUES)
        data: Any = self.data.copy()  # type: ignore[attr-defined]
        for field in self:
            name, stored = field.name, self._stored[field.name]
            if name in earlier and earlier[name] == stored:
                continue
            self.updated.append(field)
            if name not in earlier or not _differs(field, earlier[name]):
                data.setlist(name, [str(each) for each in _as_shown(field)])
            elif _differs(field, stored):
                self._contested.append(field)
        self.data = data


def _plain(value: Any) -> Any:
    """As JSON holds it. A relation's rows become their keys, in a fixed order."""
    if isinstance(value, list) and value and hasattr(value[0], "pk"):
        value = sorted(row.pk for row in value)
    return json.loads(json.dumps(value, default=str))


def _differs(field: forms.BoundField, value: Any) -> bool:
    """Whether the posted text is not this value. A browser posts each line break as CRLF."""
    value, posted = (
        each.replace("\r\n", "\n").strip() if isinstance(each, str) else each
        for each in (value, field.data)
    )
    if isinstance(field.field, forms.fields.BaseTemporalField):
        value = field.field.to_python(value)
    return field.field.has_changed(value, posted)


def _as_shown(field: forms.BoundField) -> list[Any]:
    value = field.field.prepare_value(field.initial)
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _in_words(field: forms.BoundField) -> str:
    if isinstance(field.initial, bool):
        return _("Yes") if field.initial else _("No")
    if isinstance(field.field, forms.ModelMultipleChoiceField):
        return ", ".join(map(str, field.initial))
    labels = dict(field.field.choices) if type(field.field) is forms.TypedChoiceField else {}  # type: ignore[arg-type]
    return ", ".join(str(labels.get(each, each)) for each in _as_shown(field))
