"""The standard claims of OpenID Connect Core 5.1, as fields of a member."""

import re
import unicodedata
from datetime import date
from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator, URLValidator
from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import limits
from connected_apps.models.base import Model
from connected_apps.models.fields import EmailField

#: Each has a `_verified` flag, which a change of the value clears.
VERIFIABLE = ("email", "phone_number")

validate_phone_number = RegexValidator(
    r"\A\+[1-9][0-9]{1,14}\Z", _("Start with + and the country code, as in +15555550100.")
)
# BCP 47: language, extended language, script, region, variants, extensions and private use.
validate_locale = RegexValidator(
    r"(?ai)\A[a-z]{2,3}(-[a-z]{3}){0,3}(-[a-z]{4})?(-([a-z]{2}|[0-9]{3}))?"
    r"(-([a-z0-9]{5,8}|[0-9][a-z0-9]{3}))*(-[a-z0-9](-[a-z0-9]{1,8}){1,4}){0,2}\Z",
    _("Enter a language tag, such as en or fr-CA."),
)
_time_zones = cache(available_timezones)


def canonical_email(value: str) -> str:
    """An accent may come as part of its letter, or after it."""
    return unicodedata.normalize("NFC", value.strip().lower())


def validate_zoneinfo(value: str) -> None:
    if value not in _time_zones():
        raise ValidationError(_("Enter a time zone's name, such as Europe/Paris."))


def validate_birthdate(value: str) -> None:
    parts = re.fullmatch(r"(?a)(\d{4})-(\d\d)-(\d\d)|(?!0000)\d{4}", value)
    try:
        if parts and parts[1]:
            date(int(parts[1]) or 2000, int(parts[2]), int(parts[3]))  # 2000 has a 29 February.
    except ValueError:
        parts = None
    if not parts:
        raise ValidationError(_("Enter YYYY-MM-DD, only YYYY, or 0000-MM-DD to hide the year."))


def _text(label: Any, max_length: int = 150, *validators: Any) -> "models.CharField[str, str]":
    return models.CharField(label, max_length=max_length, blank=True, validators=validators)


def _url(label: Any) -> "models.CharField[str, str]":
    return _text(label, limits.URI_LENGTH, URLValidator(["http", "https"]))


class Profile(Model):
    # NULL when unset, so that a unique constraint ignores it.
    email = EmailField(
        pgettext_lazy("field", "email"),
        max_length=254,
        null=True,
        blank=True,
        help_text=_("Leave empty to use the user's."),
    )
    email_verified = models.BooleanField(pgettext_lazy("field", "email verified"), default=False)
    phone_number = _text(pgettext_lazy("field", "phone number"), 32, validate_phone_number)
    phone_number_verified = models.BooleanField(
        pgettext_lazy("field", "phone number verified"), default=False
    )

    name = models.CharField(
        pgettext_lazy("field", "name"),
        max_length=255,
        blank=True,
        help_text=_("Leave empty to use the user's."),
    )
    given_name = _text(pgettext_lazy("field", "given name"))
    middle_name = _text(pgettext_lazy("field", "middle name"))
    family_name = _text(pgettext_lazy("field", "family name"))
    nickname = _text(pgettext_lazy("field", "nickname"))
    preferred_username = _text(pgettext_lazy("field", "preferred username"))
    profile = _url(pgettext_lazy("field", "profile page"))
    picture = _url(pgettext_lazy("field", "picture"))
    website = _url(pgettext_lazy("field", "website"))
    gender = _text(pgettext_lazy("field", "gender"), 64)
    birthdate = _text(pgettext_lazy("field", "birthdate"), 10, validate_birthdate)
    zoneinfo = _text(pgettext_lazy("field", "time zone"), 64, validate_zoneinfo)
    locale = _text(pgettext_lazy("field", "locale"), 35, validate_locale)

    street_address = models.TextField(
        pgettext_lazy("field", "street address"), max_length=500, blank=True
    )
    locality = _text(pgettext_lazy("field", "city"))
    region = _text(pgettext_lazy("field", "state or region"))
    postal_code = _text(pgettext_lazy("field", "postal code"), 32)
    country = _text(pgettext_lazy("field", "country"))

    class Meta(Model.Meta):
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.normalize()
        if (fields := kwargs.get("update_fields")) is not None:
            flags = (f"{name}_verified" for name in fields if name in VERIFIABLE)
            kwargs["update_fields"] = {*fields, *flags}
        super().save(*args, **kwargs)

    def clean_fields(self, exclude: Any = None) -> None:
        self.normalize()
        super().clean_fields(exclude)

    def clean(self) -> None:
        if any(
            getattr(self, f"{name}_verified") and not getattr(self, name) for name in VERIFIABLE
        ):
            raise ValidationError(_("Enter the email or phone number that is marked as verified."))

    def normalize(self) -> None:
        """Accept values as people and other systems write them."""
        self.email = canonical_email(self.email or "") or None
        self.phone_number = re.sub(r"[\s().-]", "", (self.phone_number or "").replace("(0)", ""))
        self.locale = (self.locale or "").strip().replace("_", "-")
        for name in VERIFIABLE:
            flag = f"{name}_verified"
            if getattr(self, flag) and not self._state.adding:
                was_verified = type(self)._default_manager.filter(pk=self.pk, **{flag: True})
                if set(was_verified.values_list(name, flat=True)) - {getattr(self, name)}:
                    setattr(self, flag, False)

    @property
    def address(self) -> dict[str, str]:
        """The `address` claim (OpenID Connect Core 5.1.1)."""
        names = ("street_address", "locality", "region", "postal_code", "country")
        parts = {name: value for name in names if (value := getattr(self, name))}
        town = " ".join(parts[name] for name in names[1:4] if name in parts)
        lines = filter(None, [*self.street_address.splitlines(), town, self.country])
        return {"formatted": "\n".join(lines), **parts} if parts else {}
