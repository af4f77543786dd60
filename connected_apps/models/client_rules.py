"""The rules of a client that depend on its type."""

import re
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from connected_apps.conf import app_settings
from connected_apps.formats import limits, template_syntax, uris
from connected_apps.formats.grant_types import GrantType
from connected_apps.models.client_options import MACHINES, options_of
from connected_apps.models.rbac import BUILT_IN_SCOPES
from connected_apps.models.validators import validate_name, validate_string_list

# The model imports this module, so it cannot be named here.
Client = Any


def validate(client: Client) -> None:
    errors = {}
    for field, option in options_of(type(client)).items():
        rule = option.rule or (None if option.types >= MACHINES else _not_for_machines)
        value = getattr(client, field)
        try:
            if rule and (value or type(value) is int):  # A period of 0 is a choice too.
                rule(client, value)
        except ValidationError as error:
            errors[field] = error
    if errors:
        raise ValidationError(errors)


def new_id(client: Client, id: str) -> None:
    """An import chooses its id. It is a machine's `sub`, so it must not pass for a member's."""
    if not client._state.adding:
        return
    taken = id.startswith("member-") or id in ("search", app_settings().project_id)
    if taken or not re.fullmatch(r"(?!\.+$)[A-Za-z0-9._~@|+=-]+", id):
        raise ValidationError(_("This id is reserved, or has a character that URLs cannot carry."))
    if type(client).objects.filter(id=id).exists():
        raise ValidationError(_("A client has this id already."), "duplicate_m2m_client_id")


def redirect_uris(client: Client, values: list[str]) -> None:
    _not_for_machines(client)
    validate_string_list(values)
    if len(values) > limits.REDIRECT_URIS:
        message = pgettext("error", "A client has at most %(most)d redirect URIs.")
        code = "connected_app_invalid_redirect_url"
        raise ValidationError(message % {"most": limits.REDIRECT_URIS}, code)
    for uri in values:
        uris.validate_redirect_uri(uri, public=client.is_public)


def logout_uri(client: Client, uri: str) -> None:
    _not_for_machines(client)
    if not client.is_made_by_staff and not uri.startswith("https://"):
        raise ValidationError(_("A client that registered itself needs a public https:// URL."))


def machine_scopes(client: Client, scopes: list[str]) -> None:
    code = "invalid_m2m_client_scope"
    if not client.is_machine:
        raise ValidationError(_("Only a machine client is assigned scopes."), code)
    validate_string_list(scopes)
    if len(scopes) > limits.SCOPES:
        raise ValidationError(_("A client has at most %d scopes.") % limits.SCOPES, code)
    for scope in scopes:
        # Stytch's SDK fails on a token that has a scope with two colons.
        if (
            scope in BUILT_IN_SCOPES
            or scope.count(":") > 1
            or not re.match(validate_name.regex, scope)
        ):
            message = _("%(scope)s is built in, or has a space, a quote or a second colon.")
            raise ValidationError(message, code, {"scope": scope[:128]})


def full_access(client: Client, value: bool) -> None:
    _first_party_only(client, "third_party_clients_cannot_use_full_access")


def skipping_consent(client: Client, value: bool) -> None:
    _first_party_only(client, "third_party_clients_require_consent_for_offline_access")


def _first_party_only(client: Client, code: str) -> None:
    if not client.is_first_party:
        raise ValidationError(_("Only a first-party client can have this."), code)


def public_only(client: Client, value: int) -> None:
    if not client.is_public:
        raise ValidationError(_("Only a public client's refresh token is replaced when used."))


def confidential_only(client: Client, value: bool) -> None:
    _not_for_machines(client)
    if client.is_public:
        raise ValidationError(_("Only a confidential client can have this."))


def keys(client: Client, value: object) -> None:
    # A metadata document may offer both keys and no authentication at all.
    if client.is_public and not client.metadata_url:
        raise ValidationError(pgettext("error", "A public client cannot keep a private key."))


def algorithm(client: Client, name: str) -> None:
    if name not in client.algorithms:
        raise ValidationError(_("FAPI 2.0 does not allow %s.") % name)


def id_token_algorithm(client: Client, name: str) -> None:
    _not_for_machines(client)
    algorithm(client, name)


def fapi(client: Client, value: bool) -> None:
    if client.is_public:
        raise ValidationError(_("FAPI 2.0 is for confidential clients only."))
    if GrantType.DEVICE_CODE in client.grant_types:
        raise ValidationError(_("FAPI 2.0 pushes every request, which the device grant cannot."))


def access_token_template(client: Client, template: str) -> None:
    machine = client.is_machine
    template_syntax.render(template, lambda path: None, machine=machine, in_identity=False)


def id_token_template(client: Client, template: str) -> None:
    _not_for_machines(client)
    template_syntax.render(template, lambda path: None, machine=False, in_identity=True)


def any_value(client: Client, value: object) -> None:
    """For a field that a stored client may have, although its type has no use for the field."""


def _not_for_machines(client: Client, value: object = None) -> None:
    if client.is_machine:
        raise ValidationError(_("A machine client acts for no member, so this has no effect."))
