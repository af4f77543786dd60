import hashlib
import uuid
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import limits, uris
from connected_apps.formats.grant_types import GrantType
from connected_apps.models import client_rules as rules
from connected_apps.models.base import Model
from connected_apps.models.client_keys import ClientKeys
from connected_apps.models.client_options import (
    CONFIDENTIAL,
    FOR_MEMBERS,
    MACHINES,
    PUBLIC,
    Option,
    options_of,
    switch,
)
from connected_apps.models.fields import id_field, metadata_field
from connected_apps.models.validators import validate_secure_url

_LINK = Option("main", FOR_MEMBERS, api_null=True, is_audited=False, for_developers="free")
_BY_REVIEW = Option(api_name=None, loaded_for="checking")
_TEMPLATE = Option("tokens", is_audited=False, loaded_for="issuing")


def _link(label: Any) -> "models.CharField[str, str]":
    return models.CharField(
        label,
        max_length=limits.URI_LENGTH,
        blank=True,
        default="",
        db_default="",
        validators=[validate_secure_url],
    )


class Client(ClientKeys):
    """An app that asks for tokens."""

    class Type(models.TextChoices):
        THIRD_PARTY = "third_party", pgettext_lazy("value of a field", "Third party, confidential")
        THIRD_PARTY_PUBLIC = (
            "third_party_public",
            pgettext_lazy("value of a field", "Third party, public"),
        )
        FIRST_PARTY = "first_party", pgettext_lazy("value of a field", "First party, confidential")
        FIRST_PARTY_PUBLIC = (
            "first_party_public",
            pgettext_lazy("value of a field", "First party, public"),
        )
        MACHINE = "m2m", pgettext_lazy("value of a field", "Machine to machine")

    class CreationMethod(models.TextChoices):
        MANUAL = "manual", _("By an admin or the API")
        DYNAMIC = "dynamic_registration", _("By itself")
        METADATA_DOCUMENT = "metadata_document", _("By its metadata document")
        DEVELOPER = "developer", _("By an organization's developer")

    class Publication(models.TextChoices):
        DRAFT = "draft", pgettext_lazy("value of a field", "Draft")
        PUBLISHED = "published", pgettext_lazy("value of a field", "Published")
        #: It registered itself, and staff vouch for it.
        VERIFIED = "verified", pgettext_lazy("value of a field", "Verified")

    id = id_field("connected-app", max_length=128) | Option(
        rule=rules.new_id, api_name=None, is_audited=False
    )
    is_active = models.BooleanField(pgettext_lazy("field", "enabled"), default=True) | Option(
        api_name=None, loaded_for="checking"
    )

    name = models.CharField(pgettext_lazy("field", "name"), max_length=255, blank=True) | Option(
        "main",
        api_name="client_name",
        is_audited=False,
        loaded_for="issuing",
        for_developers="reviewed",
    )
    type = models.CharField(
        pgettext_lazy("field", "type"), max_length=24, choices=Type, default=Type.THIRD_PARTY
    ) | Option("main", api_name=None, loaded_for="checking")
    redirect_uris = models.JSONField(
        pgettext_lazy("field", "redirect URIs"), default=list, blank=True
    ) | Option(
        "main",
        FOR_MEMBERS,
        rules.redirect_uris,
        api_name="redirect_urls",
        for_developers="reviewed",
    )
    #: What a machine client is assigned. Other clients get their scopes from members.
    scopes = models.JSONField(pgettext_lazy("field", "scopes"), default=list, blank=True) | Option(
        "main", MACHINES, rules.machine_scopes, loaded_for="checking"
    )
    description = models.TextField(
        pgettext_lazy("field", "description"), max_length=1000, blank=True
    ) | Option("main", api_name="client_description", is_audited=False, for_developers="free")
    logo_url = models.CharField(
        pgettext_lazy("field", "logo URL"),
        max_length=limits.URI_LENGTH,
        blank=True,
        validators=[validate_secure_url],
    ) | replace(_LINK, rule=rules.any_value, for_developers="reviewed")
    terms_url = _link(pgettext_lazy("field", "terms of service URL")) | _LINK
    privacy_url = _link(pgettext_lazy("field", "privacy policy URL")) | _LINK
    require_pkce = switch(
        pgettext_lazy("field", "require PKCE"),
        _(
            "Makes a stolen code useless. Untick it only for a confidential app that cannot send "
            "a code_challenge. A public app always has to."
        ),
    ) | Option("main", FOR_MEMBERS & CONFIDENTIAL, loaded_for="issuing")

    access_token_expiry_minutes = models.PositiveIntegerField(
        pgettext_lazy("field", "access token lifetime in minutes"),
        default=60,
        validators=[MinValueValidator(1), MaxValueValidator(24 * 60)],
    ) | Option("tokens", loaded_for="issuing")
    access_token_custom_audience = models.CharField(
        pgettext_lazy("field", "custom audience"),
        max_length=255,
        blank=True,
        help_text=_("Added to the aud claim of this client's access tokens."),
    ) | Option("tokens", api_null=True, loaded_for="issuing")
    access_token_template = models.TextField(
        pgettext_lazy("field", "access token claims"), blank=True
    ) | replace(
        _TEMPLATE, rule=rules.access_token_template, api_name="access_token_template_content"
    )
    id_token_template = models.TextField(
        pgettext_lazy("field", "ID token claims"), blank=True
    ) | replace(
        _TEMPLATE,
        types=FOR_MEMBERS,
        rule=rules.id_token_template,
        api_name="id_token_template_content",
    )
    trusted_metadata = metadata_field(pgettext_lazy("field", "trusted metadata")) | replace(
        _TEMPLATE, types=MACHINES
    )
    post_logout_redirect_uris = models.JSONField(
        pgettext_lazy("field", "post-logout redirect URIs"), default=list, blank=True
    ) | Option(
        "tokens",
        FOR_MEMBERS,
        rules.redirect_uris,
        api_name="post_logout_redirect_urls",
        for_developers="reviewed",
    )
    backchannel_logout_uri = _link(pgettext_lazy("field", "back-channel logout URI")) | replace(
        _LINK, section="tokens", rule=rules.logout_uri, for_developers=None
    )
    backchannel_logout_session_required = switch(
        pgettext_lazy("field", "logout tokens need a sid"),
        _("For an app that refuses a logout token which names only the member."),
    ) | Option("tokens", FOR_MEMBERS)
    device_grant_allowed = switch(
        pgettext_lazy("field", "may use the device grant"),
        _("For command-line tools and devices with no browser, which show a code to enter."),
        models.NOT_PROVIDED,
    ) | Option("tokens", FOR_MEMBERS, grant_type=GrantType.DEVICE_CODE, loaded_for="issuing")
    ciba_allowed = switch(
        pgettext_lazy("field", "may ask members from the background (CIBA)"),
        _("For a confidential agent, which can then ask a connected member for tokens by mail."),
    ) | Option("tokens", FOR_MEMBERS & CONFIDENTIAL, rules.confidential_only, loaded_for="issuing")
    full_access_allowed = switch(
        pgettext_lazy("field", "may ask for full access"),
        _("First party only. The full_access scope covers all that a member may do."),
        models.NOT_PROVIDED,
    ) | Option("tokens", FOR_MEMBERS, rules.full_access, loaded_for="checking")
    bypass_consent_for_offline_access = switch(
        pgettext_lazy("field", "skip consent for offline access"),
        _("First party only. Gives refresh tokens without asking the member."),
        models.NOT_PROVIDED,
    ) | Option("tokens", FOR_MEMBERS, rules.skipping_consent)
    stays_connected = switch(
        pgettext_lazy("field", "stays connected"),
        _("Gets a refresh token without asking for offline_access. The consent page says so."),
    ) | Option("tokens", FOR_MEMBERS, loaded_for="issuing")
    refresh_retry_seconds = models.PositiveIntegerField(
        pgettext_lazy("field", "refresh retry period in seconds"),
        null=True,
        blank=True,
        validators=[MaxValueValidator(limits.REFRESH_RETRY_SECONDS)],
        help_text=_(
            "Public apps only. For how long a used refresh token works again. "
            "Leave it empty for the project's setting."
        ),
    ) | Option("tokens", PUBLIC, rules.public_only, loaded_for="issuing")

    creation_method = models.CharField(
        pgettext_lazy("field", "registration"),
        max_length=32,
        choices=CreationMethod,
        default=CreationMethod.MANUAL,
    ) | Option(api_name=None)
    #: The organization whose developers run it.
    owner = (
        models.ForeignKey(
            "connected_apps.Organization",
            models.SET_NULL,
            related_name="owned_clients",
            null=True,
            editable=False,
            verbose_name=pgettext_lazy("field", "owner"),
        )
        | _BY_REVIEW
    )
    #: Empty for an app that staff made, and for an unverified app that registered itself.
    publication = (
        models.CharField(
            pgettext_lazy("field", "publication"),
            max_length=16,
            choices=Publication,
            blank=True,
            default="",
            db_default="",
            editable=False,
        )
        | _BY_REVIEW
    )
    #: The owner's name as staff saw it, since an organization can rename itself.
    publisher_name = models.TextField(
        pgettext_lazy("field", "publisher"), blank=True, default="", db_default="", editable=False
    ) | Option(api_name=None)
    #: What a published app can hold outside its owner, besides openid.
    published_scope = (
        models.TextField(pgettext_lazy("field", "scopes"), null=True, editable=False) | _BY_REVIEW
    )
    # Only for clients that register themselves.
    client_uri = models.CharField(
        max_length=limits.URI_LENGTH, blank=True, validators=[validate_secure_url]
    )
    token_endpoint_auth_method = models.CharField(max_length=32, blank=True) | Option(api_name=None)
    #: {field: value} as the client last set it. A field that differs was set by an operator.
    own_values = models.JSONField(null=True, editable=False)
    #: What it registered that it will ask for, separated by spaces.
    default_scope = models.TextField(null=True, editable=False)  # noqa: DJ001
    registration_token_digest = models.CharField(max_length=64, blank=True, editable=False)
    metadata_url = models.TextField(blank=True, editable=False)
    metadata_expires_at = models.DateTimeField(null=True, editable=False)

    last_token_at = models.DateTimeField(_("last token issued"), null=True, editable=False)
    secret_digest = models.CharField(max_length=255, blank=True, editable=False)
    secret_last_four = models.CharField(max_length=4, blank=True, editable=False)
    secret_last_used_at = models.DateTimeField(null=True, editable=False)
    next_secret_digest = models.CharField(max_length=255, blank=True, editable=False)
    next_secret_last_four = models.CharField(max_length=4, blank=True, editable=False)
    next_secret_last_used_at = models.DateTimeField(null=True, editable=False)

    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)
    updated_at = models.DateTimeField(_("updated"), auto_now=True)

    class Meta(Model.Meta):
        verbose_name = _("client")
        verbose_name_plural = _("clients")
        permissions = [
            ("rotate_client_secret", _("Can rotate a client's secret")),
            ("disable_client", _("Can disable or enable a client")),
            ("revoke_client_grants", _("Can revoke all of a client's grants")),
            ("end_client_tokens", _("Can end all tokens and sessions of a client")),
            ("try_client", _("Can try a client")),
        ]

    def __str__(self) -> str:
        return self.name or self.id

    @staticmethod
    def is_document_url(client_id: str) -> bool:
        return client_id.startswith("https://")

    @staticmethod
    def key_of(client_id: str) -> str:
        """A URL can be too long for a key, so its client is stored under a digest of it."""
        if not Client.is_document_url(client_id):
            return client_id
        return f"connected-app-{uuid.UUID(bytes=hashlib.sha256(client_id.encode()).digest()[:16])}"

    @property
    def client_id(self) -> str:
        return self.metadata_url or self.id

    @property
    def is_made_by_staff(self) -> bool:
        """Only then did an operator type its URLs, which may therefore be private."""
        return self.creation_method == self.CreationMethod.MANUAL

    @property
    def is_verified(self) -> bool:
        """Whether someone on our side stands behind its name and logo."""
        return self.is_made_by_staff or self.publication not in ("", self.Publication.DRAFT)

    @property
    def is_draft(self) -> bool:
        return self.publication == self.Publication.DRAFT

    @property
    def is_orphaned(self) -> bool:
        return self.owner_id is None and self.publication not in ("", self.Publication.VERIFIED)

    @property
    def can_be_owned(self) -> bool:
        return not (self.is_made_by_staff or self.metadata_url)

    @property
    def can_be_verified(self) -> bool:
        return not self.is_made_by_staff and self.publication in ("", self.Publication.VERIFIED)

    def is_offered_to(self, organization_id: str) -> bool:
        return self.owner_id == organization_id if self.is_draft else not self.is_orphaned

    def is_published_with(self, scope: str, organization_id: str) -> bool:
        """Its own organization may use any scope, so that its developers can try a new scope."""
        if self.published_scope is None or self.owner_id == organization_id:
            return True
        return scope == "openid" or scope in self.published_scope.split()

    def relies_on(self, name: str, value: Any) -> bool:
        """Whether giving a reviewed field this value would change what members rely on."""
        if isinstance(value, list):
            return not set(map(uris.receiver_of, value)) <= set(
                map(uris.receiver_of, getattr(self, name))
            )
        return bool(value != getattr(self, name))

    @property
    def trusted_logo_url(self) -> str:
        """An unverified client's logo could imitate another's, and track members who load it."""
        return self.logo_url if self.is_verified else ""

    @property
    def publisher(self) -> str:
        """Its owner as staff have published it, or else the host of its metadata document."""
        return self.publisher_name or urlsplit(self.metadata_url).netloc

    @property
    def is_public(self) -> bool:
        return self.type in PUBLIC

    @property
    def is_first_party(self) -> bool:
        return self.type in (self.Type.FIRST_PARTY, self.Type.FIRST_PARTY_PUBLIC)

    @property
    def is_machine(self) -> bool:
        return self.type == self.Type.MACHINE

    @property
    def grant_types(self) -> list[str]:
        """The grant types that the token endpoint accepts from this client."""
        usual = [GrantType.AUTHORIZATION_CODE, GrantType.REFRESH_TOKEN]
        if self.is_machine:
            usual = [GrantType.CLIENT_CREDENTIALS]
        elif self.metadata_url or not self.is_public:
            # The ID-JAG draft advises against public clients. MCP admits those with a document.
            usual.append(GrantType.JWT_BEARER)
        switched = [
            kind
            for kind, name in GRANT_SWITCHES.items()
            if self.type in OPTIONS[name].types and getattr(self, name)
        ]
        if self.type in OPTIONS["ciba_allowed"].types and self.ciba_allowed:
            switched.append(GrantType.CIBA)  # Unlike those switches, no client can set it itself.
        return [*usual, GrantType.TOKEN_EXCHANGE, *switched]

    @property
    def has_secret(self) -> bool:
        return bool(self.secret_digest or self.next_secret_digest)

    def allows_redirect_to(self, uri: str) -> bool:
        return uris.is_registered(uri, self.redirect_uris, public=self.is_public)

    def allows_post_logout_redirect_to(self, uri: str) -> bool:
        return uris.is_registered(uri, self.post_logout_redirect_uris, public=self.is_public)

    def clean(self) -> None:
        self.trusted_metadata = self.trusted_metadata or {}
        super().clean()
        rules.validate(self)


OPTIONS = options_of(Client)
#: {grant type: the field that allows it}
GRANT_SWITCHES = {each.grant_type: name for name, each in OPTIONS.items() if each.grant_type}
DEMANDS = tuple(name for name, option in OPTIONS.items() if option.is_demand)
DEVELOPERS_FIELDS = tuple(
    sorted(
        (name for name, option in OPTIONS.items() if option.for_developers),
        key=lambda name: OPTIONS[name].section == "keys",
    )
)
REVIEWED = tuple(name for name, option in OPTIONS.items() if option.for_developers == "reviewed")
