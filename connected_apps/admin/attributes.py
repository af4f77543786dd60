"""Defining custom attributes, and editing their values on a member."""

import math
from typing import Any

from django import forms
from django.utils.html import escape
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import ConsoleAdmin
from connected_apps.admin.forms import StorableJSONField
from connected_apps.core.directory import attributes
from connected_apps.models import CustomAttribute, Member
from connected_apps.web.forms import LinesField

_JSON_WIDGET = forms.Textarea({"rows": 2, "class": "vLargeTextField"})


class PhrasesField(LinesField):
    separators = r"\s*[\r\n]\s*"


class NumberField(forms.FloatField):
    def to_python(self, value: Any) -> Any:
        number = super().to_python(value)
        is_whole = (
            number is not None
            and math.isfinite(number)
            and str(value).strip().removeprefix("-").isdecimal()
        )
        return int(value) if is_whole else number


class CustomAttributeForm(forms.ModelForm):  # type: ignore[type-arg]
    choices = PhrasesField(
        label=_("Choices"), required=False, help_text=_("For the type Choice: one on each line.")
    )

    class Meta:
        help_texts = {"id": _("As apps will read it, such as department.")}
        widgets = {"default": _JSON_WIDGET}


class CustomAttributeAdmin(ConsoleAdmin):
    form = CustomAttributeForm
    fields = ["id", "description", "type", "choices", "visibility", "is_top_level", "default"]
    list_display = ["id", "description", "type", "visibility"]
    delete = staticmethod(attributes.delete)
    fixed_fields = ["id", "type"]


def form_fields(member: Member | None) -> dict[str, Any]:
    """A form field for each attribute, which remembers the attribute's name."""
    values, fields = member.custom_attributes if member else {}, {}
    for attribute in CustomAttribute.objects.all():
        field = _field(
            attribute,
            label=capfirst(attribute.id.replace("_", " ")),
            help_text=escape(attribute.description),
            initial=values.get(attribute.id),
            required=False,
        )
        field.attribute_name = attribute.id
        fields[f"attribute_{attribute.id}"] = field
    return fields


def _field(attribute: CustomAttribute, **options: Any) -> Any:
    match attribute.type:
        case CustomAttribute.Type.NUMBER:
            return NumberField(**options)
        case CustomAttribute.Type.BOOLEAN:
            return forms.NullBooleanField(**options)
        case CustomAttribute.Type.CHOICE:
            choices = [("", "---------"), *((each, each) for each in attribute.choices)]
            return forms.ChoiceField(choices=choices, **options)
        case CustomAttribute.Type.JSON:
            return StorableJSONField(widget=_JSON_WIDGET, **options)
    return forms.CharField(widget=forms.TextInput({"class": "vTextField"}), **options)
