"""Field validators. Migrations name them, so they stay importable from here."""

from django.core.exceptions import ValidationError
from django.core.validators import RegexValidator
from django.utils.translation import gettext_lazy as _

from connected_apps import uris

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


def validate_string_list(value: object) -> None:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise ValidationError(_("Enter a list of strings."), "invalid")


def validate_secure_url(value: str) -> None:
    if not uris.is_secure_url(value):
        raise ValidationError(
            _("Enter an https:// URL with no fragment. Plain HTTP is for loopback only."), "invalid"
        )
