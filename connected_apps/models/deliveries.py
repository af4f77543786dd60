from typing import Any, TypedDict

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import id_field
from connected_apps.models.webhooks import WebhookEndpoint

# With no constraints, so that a receiver's deletion cannot fail a revocation that tells it.
_RECEIVER: dict[str, Any] = {
    "on_delete": models.CASCADE,
    "related_name": "deliveries",
    "null": True,
    "db_constraint": False,
    "db_index": False,
}


class Recipient(TypedDict):
    """All that has to be known of a client to send it a logout token."""

    url: str
    client_id: str
    algorithm: str
    public_only: bool


def recipient_of(client: Client) -> Recipient | None:
    if not client.backchannel_logout_uri:
        return None
    return Recipient(
        url=client.backchannel_logout_uri,
        client_id=client.client_id,
        algorithm=client.id_token_algorithm,
        public_only=not client.is_made_by_staff,
    )


class Delivery(Model):
    """A message that is owed to a webhook endpoint, or a logout token that is owed to a client."""

    class Status(models.TextChoices):
        PENDING = "pending", pgettext_lazy("status of a delivery", "Waiting")
        DELIVERED = "delivered", pgettext_lazy("status of a delivery", "Delivered")
        FAILED = "failed", pgettext_lazy("status of a delivery", "Failed")

    id = id_field("delivery")
    endpoint = models.ForeignKey(WebhookEndpoint, verbose_name=_("webhook endpoint"), **_RECEIVER)
    client = models.ForeignKey(Client, verbose_name=_("client"), **_RECEIVER)
    #: Takes the place of `client` once that is deleted. See `Recipient`.
    recipient = models.JSONField(null=True, editable=False)
    event_type = models.CharField(_("event type"), max_length=64)
    #: JSON: a webhook's body, or the claims of a logout token. Each attempt signs it anew.
    payload = models.TextField(_("payload"))
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.PENDING)
    #: NULL unless it is pending. A sender claims it by moving this past the attempt's end.
    due_at = models.DateTimeField(_("next attempt"), null=True, default=timezone.now, db_index=True)
    #: Since it was last sent by hand.
    failures = models.PositiveSmallIntegerField(default=0)
    #: The latest, in order: {"at", "milliseconds", "http_status", "error"}.
    attempts = models.JSONField(_("attempts"), default=list)
    tried_at = models.DateTimeField(_("last attempt"), null=True)
    #: Its answer had a Retry-After, so nothing at all goes to its receiver before this time.
    rest_until = models.DateTimeField(null=True, editable=False, db_index=True)
    #: It names a person who has been erased, and so is deleted as soon as its sending is over.
    is_erased = models.BooleanField(default=False, db_default=False, editable=False)
    created_at = models.DateTimeField(_("created"), default=timezone.now, db_index=True)

    class Meta(Model.Meta):
        verbose_name = _("delivery")
        verbose_name_plural = _("deliveries")
        default_permissions = ("view",)
        permissions = [("resend_delivery", _("Can send a delivery again"))]
        indexes = [
            models.Index(fields=["endpoint", "client", "due_at"], name="connected_apps_owed"),
            models.Index(fields=["client"], name="connected_apps_owed_client"),
        ]

    def __str__(self) -> str:
        return self.event_type

    @property
    def deleted_client_id(self) -> str | None:
        return self.recipient["client_id"] if self.recipient else None
