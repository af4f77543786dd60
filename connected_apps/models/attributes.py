import math
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from connected_apps.formats import claim_names
from connected_apps.models.clients import Client
from connected_apps.models.rbac import PolicyEntry
from connected_apps.models.validators import storable_json, validate_string_list


class CustomAttribute(PolicyEntry):
    """A field that a host adds to every member's profile, and who may see it."""

    class Type(models.TextChoices):
        STRING = "string", _("Text")
        NUMBER = "number", _("Number")
        BOOLEAN = "boolean", _("Yes or no")
        CHOICE = "choice", _("Choice")
        JSON = "json", _("JSON")

    class Visibility(models.TextChoices):
        NOBODY = "nobody", _("No app")
        FIRST_PARTY = "first_party", _("First-party apps with the profile scope")
        ANY = "any", _("Any app with the profile scope")

    type = models.CharField(_("type"), max_length=16, choices=Type, default=Type.STRING)
    choices = models.JSONField(_("choices"), default=list, blank=True)
    visibility = models.CharField(
        _("visible to"), max_length=16, choices=Visibility, default=Visibility.NOBODY
    )
    is_top_level = models.BooleanField(
        _("publish as a claim of its own"),
        default=False,
        help_text=_("At the top level of UserInfo, instead of under custom_attributes."),
    )
    default = models.JSONField(
        _("default"),
        null=True,
        blank=True,
        help_text=_('For members who have no value. Written as JSON: "text", 1, true.'),
    )

    class Meta(PolicyEntry.Meta):
        verbose_name = _("custom attribute")
        verbose_name_plural = _("custom attributes")

    def clean(self) -> None:
        if self.is_top_level and claim_names.is_reserved(self.id, in_identity=True):
            raise ValidationError({"is_top_level": _("A claim of this name is reserved.")})
        validate_string_list(self.choices)
        if bool(self.choices) != (self.type == self.Type.CHOICE):
            raise ValidationError(
                {"choices": _("A choice needs these, and no other type has them.")}
            )
        if self.default is not None:
            storable_json(self.default)
            if not self.accepts(self.default):
                raise ValidationError({"default": _("This is not a value of the chosen type.")})

    def accepts(self, value: Any) -> bool:
        match self.type:
            case self.Type.STRING:
                return isinstance(value, str)
            case self.Type.NUMBER:
                return type(value) is int or (isinstance(value, float) and math.isfinite(value))
            case self.Type.BOOLEAN:
                return isinstance(value, bool)
            case self.Type.CHOICE:
                return value in self.choices
        return value is not None

    def is_visible_to(self, client: Client) -> bool:
        if self.visibility == self.Visibility.FIRST_PARTY:
            return client.is_first_party
        return self.visibility == self.Visibility.ANY


def validate_values(values: dict[str, Any]) -> None:
    definitions = CustomAttribute.objects.in_bulk(values)
    for name, value in values.items():
        if name not in definitions or not definitions[name].accepts(value):
            message = _("The custom attribute %(name)s is not defined, or cannot have this value.")
            raise ValidationError(message, params={"name": name})
