from django.db import models

from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.granted import HoldsGranted
from connected_apps.models.grants import Authorization

INTERVAL_SECONDS = 5


class Polled(Model):
    """A request that waits for a member's answer, while its client may poll the token endpoint."""

    expires_at = models.DateTimeField()
    interval = models.PositiveIntegerField(default=INTERVAL_SECONDS)
    polled_at = models.DateTimeField(null=True)
    answered_at = models.DateTimeField(null=True)
    #: NULL once answered means that the member declined.
    authorization = models.OneToOneField(Authorization, models.CASCADE, null=True)

    class Meta(Model.Meta):
        abstract = True


class DeviceCode(HoldsGranted, Polled):
    """A device's request (RFC 8628), waiting for a member's answer or holding it."""

    digest = models.CharField(max_length=64, unique=True)
    user_code_digest = models.CharField(max_length=64, unique=True)
    client = models.ForeignKey(Client, models.CASCADE, related_name="device_codes")
    organization = models.TextField(blank=True)
    #: What the device demands of the member's sign-in, as fields of an AuthorizationRequest.
    sign_in = models.JSONField(null=True)
