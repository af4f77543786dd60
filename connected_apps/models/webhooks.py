from urllib.parse import urlsplit

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import event_types, limits, uris
from connected_apps.models.clients import Client
from connected_apps.models.fields import id_field
from connected_apps.models.organizations import Organization
from connected_apps.models.validators import (
    validate_public_url,
    validate_secure_url,
    validate_string_list,
)
from connected_apps.models.version import Versioned


class WebhookEndpoint(Versioned):
    """A URL that is told of events."""

    id = id_field("webhook")
    url = models.CharField(_("URL"), max_length=limits.URI_LENGTH, validators=[validate_secure_url])
    name = models.CharField(_("name"), max_length=255, blank=True)
    organization = models.ForeignKey(
        Organization,
        models.CASCADE,
        related_name="webhook_endpoints",
        null=True,
        blank=True,
        verbose_name=_("organization"),
        help_text=_("If set, only its events are sent. It cannot be changed later."),
    )
    #: If set, the app's own developers run the endpoint.
    client = models.ForeignKey(
        Client,
        models.CASCADE,
        related_name="webhook_endpoints",
        null=True,
        editable=False,
        verbose_name=_("app"),
    )
    #: Empty for all, including those of later releases.
    event_types = models.JSONField(_("event types"), default=list, blank=True)
    is_active = models.BooleanField(_("enabled"), default=True)
    encrypted_secret = models.TextField(editable=False, blank=True)
    encrypted_old_secret = models.TextField(editable=False, blank=True)
    old_secret_expires_at = models.DateTimeField(null=True, editable=False)
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)

    class Meta(Versioned.Meta):
        verbose_name = _("webhook endpoint")
        verbose_name_plural = _("webhook endpoints")
        permissions = [("rotate_webhook_secret", _("Can rotate a webhook endpoint's secret"))]

    def __str__(self) -> str:
        # The audit log keeps this, and some receivers have a secret in their path.
        return self.name or (urlsplit(self.url).netloc if uris.parse(self.url) else self.id)

    @property
    def is_rotating(self) -> bool:
        return bool(self.old_secret_expires_at and timezone.now() < self.old_secret_expires_at)

    def takes(self, event_type: str, organization_id: str, client_id: str) -> bool:
        if self.client_id:
            return event_type in event_types.OF_AN_APP and client_id == self.client_id
        is_chosen = not self.event_types or event_type in self.event_types
        return is_chosen and self.organization_id in (None, organization_id)

    def clean(self) -> None:
        self.event_types = self.event_types or []
        try:
            validate_string_list(self.event_types)
            for name in self.event_types:
                self._check_type(name)
        except ValidationError as error:
            raise ValidationError({"event_types": error}) from None
        if self.client:
            self._check_for_app(self.client)

    def _check_for_app(self, client: Client) -> None:
        try:
            validate_public_url(self.url)
        except ValidationError as error:
            raise ValidationError({"url": error}) from None
        if self.organization_id or set(self.event_types) - set(event_types.OF_AN_APP):
            raise ValidationError(
                _("An app's endpoint gets grant.revoked, from every organization.")
            )
        if client.owner_id is None and self._state.adding:
            raise ValidationError(_("Only an app that an organization owns has its own endpoint."))
        if client.webhook_endpoints.exclude(pk=self.pk).exists():
            raise ValidationError(pgettext_lazy("error", "The app has a webhook endpoint already."))

    def _check_type(self, name: str) -> None:
        if name not in event_types.FOR_WEBHOOKS:
            raise ValidationError(_("There is no event type %s.") % ascii(name[:64]))
        if self.organization_id and name not in event_types.OF_AN_ORGANIZATION:
            raise ValidationError(_("%s is never about one organization.") % name)
