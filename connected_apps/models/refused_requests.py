from django.db import models
from django.utils import timezone

from connected_apps.models.base import InternalModel
from connected_apps.models.clients import Client


class RefusedRequest(InternalModel):
    """One of the last few ways in which a client's requests have failed."""

    client = models.ForeignKey(Client, models.CASCADE, related_name="refused_requests")
    refused_at = models.DateTimeField(default=timezone.now)
    endpoint = models.CharField(max_length=64)
    error_type = models.CharField(max_length=128)
    cause = models.TextField()
    #: What the client was told, if the cause is only for staff.
    told = models.TextField(blank=True, default="", db_default="")
    value = models.TextField(blank=True)
    request_id = models.CharField(max_length=64)

    class Meta(InternalModel.Meta):
        ordering = ["-refused_at", "-id"]

    @property
    def cause_for_developer(self) -> str:
        return self.told or self.cause
