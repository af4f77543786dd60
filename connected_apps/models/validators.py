"""Field validators. Migrations name them, so they stay importable from here."""

import json
import re
import unicodedata

from django.core.exceptions import ValidationError
from django.core.validators import EmailValidator, RegexValidator
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps import outbound
from connected_apps.formats import limits, uris

validate_slug = RegexValidator(
    r"\A[A-Za-z0-9._~-]{2,128}\Z",
    _("Use 2 to 128 letters, digits or the characters - . _ ~"),
    "invalid_organization_slug",
)
validate_external_id = RegexValidator(
    r"\A[A-Za-z0-9._|-]+\Z", _("Use letters, digits or the characters . _ - |")
)
# RFC 6749 3.3. Names of roles, resources and actions follow the same rule.
validate_name = RegexValidator(
    r"\A[!#-\[\]-~]{1,128}\Z",
    _("Use up to 128 ASCII characters, with no space, double quote or backslash."),
)


def validate_email(value: str) -> None:
    """RFC 6531 3.3: before the @, any character beyond ASCII counts as a letter."""
    mailbox, at, domain = value.rpartition("@")
    letters = ("a" if not each.isascii() and each.isprintable() else each for each in mailbox)
    EmailValidator()("".join(letters) + at + domain)


def validate_string_list(value: object) -> None:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise ValidationError(_("Enter a list of strings."), "invalid")


def validate_secure_url(value: str) -> None:
    if not uris.is_secure_url(value):
        message = pgettext_lazy(
            "error",
            "Enter an https:// URL with no fragment, password or unescaped character. "
            "Plain HTTP is for loopback only.",
        )
        raise ValidationError(message, "invalid")


def validate_metadata(value: object) -> None:
    if not isinstance(value, dict):
        raise ValidationError(_("Enter a JSON object."), "invalid_metadata")
    if len(value) > limits.METADATA_KEYS:
        message = _("Metadata has at most %(limit)d keys.")
        raise ValidationError(message, "metadata_too_many_keys", {"limit": limits.METADATA_KEYS})
    if len(storable_json(value)) > limits.METADATA_BYTES:
        message = _("Metadata takes at most %(limit)d bytes.")
        raise ValidationError(message, "metadata_too_large", {"limit": limits.METADATA_BYTES})


def storable_json(value: object) -> bytes:
    """Encode a value, refusing what PostgreSQL cannot keep."""
    try:
        encoded = json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
        if "\\u0000" not in encoded.replace("\\\\", "") and _depth(value) <= limits.JSON_DEPTH:
            return encoded.encode()
    except (TypeError, ValueError, RecursionError):
        pass
    raise ValidationError(
        _("Enter plain JSON, with no NaN, NUL, lone surrogate or deep nesting."), "invalid_metadata"
    )


def _depth(value: object) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)


def validate_one_line(text: str) -> None:
    """For a name that goes into the subject of a mail, and into the audit log."""
    kinds = set(map(unicodedata.category, text))
    turns_the_text = re.search("[\u202a-\u202e\u2066-\u2069]", text)
    if kinds & {"Cc", "Cs", "Zl", "Zp"} or kinds <= {"Cf", "Zs"} or turns_the_text:
        raise ValidationError(
            pgettext_lazy(
                "error", "A name is one line of visible text, with no control characters."
            )
        )


def validate_public_url(url: str) -> None:
    """For a URL from anyone but an operator. Its address is checked again at each connection."""
    parts = uris.parse(url)
    if not (parts and parts.scheme == "https" and outbound.may_be_public(parts.hostname or "")):
        raise ValidationError(pgettext_lazy("error", "Enter a public https:// URL."))
