"""The fields by which a client uses keys instead of secrets."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import limits, public_keys
from connected_apps.formats.public_keys import ALGORITHMS, DEFAULT_ALGORITHM, FAPI_ALGORITHMS
from connected_apps.models import client_rules as rules
from connected_apps.models.base import Model
from connected_apps.models.client_options import CONFIDENTIAL, FOR_MEMBERS, Option, switch
from connected_apps.models.validators import validate_secure_url

_KEYS = Option("keys", CONFIDENTIAL, rules.keys, for_developers="free")
_TEXT: dict[str, Any] = {"blank": True, "default": "", "db_default": ""}


def _algorithm(label: Any, help_text: Any) -> "models.CharField[str, str]":
    choices = [("", _("Default")), *((name, name) for name in ALGORITHMS)]
    return models.CharField(label, max_length=8, choices=choices, help_text=help_text, **_TEXT)


class KeyHolder(Model):
    """Someone whose signatures we check."""

    jwks = models.JSONField(pgettext_lazy("field", "public keys"), null=True, blank=True) | _KEYS
    jwks_uri = (
        models.CharField(
            pgettext_lazy("field", "URL of the public keys"),
            max_length=limits.URI_LENGTH,
            validators=[validate_secure_url],
            help_text=_("Instead of pasting them. Their owner can then replace them without you."),
            **_TEXT,
        )
        | _KEYS
    )
    #: What `jwks_uri` last gave. See core/keys/key_sets.py.
    fetched_jwks = models.JSONField(null=True, editable=False)

    class Meta(Model.Meta):
        abstract = True

    @property
    def has_keys(self) -> bool:
        return bool(self.jwks or self.jwks_uri)

    def clean(self) -> None:
        given, self.jwks = self.jwks, None  # It may be private, and must then go no further.
        try:
            self.jwks = public_keys.key_set(given) if given else None
        except public_keys.Invalid as fault:
            raise ValidationError({"jwks": fault.translated()}) from None
        if self.jwks and self.jwks_uri:
            raise ValidationError(
                {"jwks_uri": pgettext_lazy("error", "Give the keys or their URL, not both.")}
            )


class ClientKeys(KeyHolder):
    token_endpoint_auth_signing_alg = _algorithm(
        pgettext_lazy("field", "assertion algorithm"),
        _("The only one that the client may sign its assertions with."),
    ) | Option("keys", CONFIDENTIAL, rules.algorithm)
    fapi = switch(
        pgettext_lazy("field", "FAPI 2.0"),
        _("The Security Profile: keys and no secret, DPoP, pushed requests, PKCE, and no RS256."),
    ) | Option("keys", CONFIDENTIAL, rules.fapi, loaded_for="checking")
    dpop_bound_access_tokens = switch(
        pgettext_lazy("field", "require DPoP"),
        _("Gets only tokens that are bound to a key. Those that are not stop working."),
    ) | Option("keys", is_demand=True, loaded_for="checking")
    require_pushed_authorization_requests = switch(
        pgettext_lazy("field", "require pushed requests"),
        _("Has to send its request to us directly (PAR), so that nobody can alter it on the way."),
    ) | Option("keys", FOR_MEMBERS, is_demand=True)
    id_token_signed_response_alg = _algorithm(
        pgettext_lazy("field", "ID token algorithm"),
        _("The default is RS256, or PS256 under FAPI 2.0."),
    ) | Option("keys", FOR_MEMBERS, rules.id_token_algorithm, loaded_for="issuing")
    access_token_signed_response_alg = _algorithm(
        pgettext_lazy("field", "access token algorithm"),
        _("The default is the same. Your APIs have to accept it; Stytch's SDKs know only RS256."),
    ) | Option("keys", rule=rules.algorithm, loaded_for="issuing")

    class Meta(KeyHolder.Meta):
        abstract = True

    @property
    def requires_dpop(self) -> bool:
        return self.dpop_bound_access_tokens or self.fapi

    @property
    def requires_push(self) -> bool:
        return self.require_pushed_authorization_requests or self.fapi

    @property
    def algorithms(self) -> tuple[str, ...]:
        """Those that it may use. The first is the default."""
        return FAPI_ALGORITHMS if self.fapi else (DEFAULT_ALGORITHM, *FAPI_ALGORITHMS)

    @property
    def id_token_algorithm(self) -> str:
        return self.id_token_signed_response_alg or self.algorithms[0]

    @property
    def access_token_algorithm(self) -> str:
        return self.access_token_signed_response_alg or self.algorithms[0]
