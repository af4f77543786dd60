"""A host's models that point to ours, in each way that Django offers."""

import uuid

from django.conf import settings
from django.db import models

TARGETS = (
    "AccessToken",
    "ApiKey",
    "Client",
    "CustomAttribute",
    "Grant",
    "Member",
    "Organization",
    "Resource",
    "ResourceServer",
    "Role",
    "Scope",
)


class Record(models.Model):
    class Meta:
        abstract = True

    def __str__(self):
        return f"<{self._meta.model_name} {self.pk}>"


class Note(Record):
    """Goes with what it points to."""


class Contract(Record):
    """Protects what it points to."""

    note = models.ForeignKey(Note, models.PROTECT, null=True)


for model, on_delete in ((Note, models.CASCADE), (Contract, models.PROTECT)):
    for target in TARGETS:
        key = models.ForeignKey(f"connected_apps.{target}", on_delete, null=True, related_name="+")
        model.add_to_class(target.lower(), key)


class Receipt(Record):
    organization = models.ForeignKey("connected_apps.Organization", models.CASCADE, null=True)
    grant = models.ForeignKey("connected_apps.Grant", models.RESTRICT, null=True)
    author = models.ForeignKey("connected_apps.Member", models.SET_NULL, null=True)
    client = models.ForeignKey("connected_apps.Client", models.DO_NOTHING, null=True)


class Club(Record):
    """A tenant whose memberships are a plain many-to-many field."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    people = models.ManyToManyField(settings.AUTH_USER_MODEL, related_name="clubs")


class Seat(Record):
    """A membership with two keys to tenants, two to users, and roles in a table."""

    club = models.ForeignKey(Club, models.CASCADE)
    lent_by = models.ForeignKey(Club, models.CASCADE, null=True, related_name="+")
    holder = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    sponsor = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.CASCADE, null=True, related_name="+"
    )
    is_active = models.BooleanField(default=True)
    groups = models.ManyToManyField("auth.Group", related_name="seats")

    def group_names(self):
        return [group.name for group in self.groups.all()]


class Society(Club):
    class Meta:
        proxy = True
