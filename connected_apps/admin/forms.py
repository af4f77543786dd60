"""Form fields for what the models keep as JSON."""

from collections.abc import Iterable
from typing import Any

from django import forms
from django.forms.fields import InvalidJSONInput
from django.utils.translation import gettext as _

from connected_apps.core.policy import rbac
from connected_apps.models import Resource
from connected_apps.models.rbac import EVERY_ACTION
from connected_apps.models.validators import storable_json
from connected_apps.web.forms import LinesField


class WordsField(LinesField):
    separators = r"[\s\ufeff\u200b,]+"


class StorableJSONField(forms.JSONField):
    def to_python(self, value: Any) -> Any:
        try:
            parsed = super().to_python(value)
        except (ValueError, RecursionError):
            raise forms.ValidationError(self.error_messages["invalid"]) from None
        storable_json(parsed)
        return parsed

    def prepare_value(self, value: Any) -> Any:
        return "" if value is None else super().prepare_value(value)

    def bound_data(self, data: Any, initial: Any) -> Any:
        try:
            return self.to_python(data)
        except forms.ValidationError:
            return InvalidJSONInput(data)  # Shown again as it was typed.

    def has_changed(self, initial: Any, data: Any) -> bool:
        is_invalid = isinstance(self.bound_data(data, initial), InvalidJSONInput)
        return is_invalid or super().has_changed(initial, data)


class PermissionsField(forms.MultipleChoiceField):
    """A row of checkboxes for each resource. A value is "<resource> <action>"."""

    widget = forms.CheckboxSelectMultiple({"class": "ca-permissions"})

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(choices=_permission_choices, required=False, **kwargs)

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        ticked = [f"{resource} {action}" for resource in value for action in value[resource]]
        whole = [resource for resource in value if EVERY_ACTION in value[resource]]
        actions = rbac.current_policy().actions
        return ticked + [f"{each} {action}" for each in whole for action in actions.get(each, ())]

    def clean(self, value: Any) -> dict[str, list[str]]:
        return _by_resource(super().clean(value))

    def has_changed(self, initial: Any, data: Any) -> bool:
        ticked = _by_resource(data or ())
        return {*self.prepare_value(initial or {})} != {*self.prepare_value(ticked)}


def _by_resource(ticked: Iterable[str]) -> dict[str, list[str]]:
    permissions: dict[str, list[str]] = {}
    for resource, _space, action in (each.partition(" ") for each in dict.fromkeys(ticked)):
        permissions.setdefault(resource, []).append(action)
    return {
        resource: [EVERY_ACTION] if EVERY_ACTION in actions else actions
        for resource, actions in permissions.items()
    }


def _permission_choices() -> list[tuple[str, list[tuple[str, str]]]]:
    return [
        (
            resource.id,
            [(f"{resource.id} {action}", action) for action in resource.actions]
            + [(f"{resource.id} {EVERY_ACTION}", _("every action, future ones too"))],
        )
        for resource in Resource.objects.all()
    ]
