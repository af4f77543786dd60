from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import id_field


def listed(name: str, value: object) -> list[str]:
    """A field's value as a list of its parts."""
    if name == "published_scope":
        return str(value or "").split()
    return value if isinstance(value, list) else [str(value)] * bool(value)


class AppReview(Model):
    """What an app's developers ask staff to publish.

    Its content never changes. A new wish replaces the review, so staff publish what they saw.
    """

    class Status(models.TextChoices):
        PENDING = "pending", _("Waiting")
        PUBLISHED = "published", _("Published")
        SENT_BACK = "sent_back", _("Sent back")
        WITHDRAWN = "withdrawn", _("Withdrawn or replaced")

    id = id_field("app-review")
    client = models.ForeignKey(
        Client, models.CASCADE, related_name="reviews", verbose_name=_("app")
    )
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.PENDING)
    #: {a field of the client: the value that publishing gives it}
    values = models.JSONField(default=dict)
    #: The same fields as the client had them at the time.
    earlier = models.JSONField(default=dict)
    reason = models.TextField(_("reason"), blank=True)
    created_at = models.DateTimeField(_("submitted"), default=timezone.now)
    decided_at = models.DateTimeField(_("decided"), null=True)

    mail_due_at = models.DateTimeField(null=True, db_index=True)
    mail_failures = models.PositiveIntegerField(default=0)

    class Meta(Model.Meta):
        verbose_name = _("app review")
        verbose_name_plural = _("app reviews")
        default_permissions = ("view",)
        permissions = [("decide_appreview", _("Can publish an app, send it back or verify it"))]

    def __str__(self) -> str:
        return str(self.values.get("name") or self.client)

    @property
    def organization_id(self) -> str:
        return self.client.owner_id or ""

    @property
    def is_waiting(self) -> bool:
        return self.status == self.Status.PENDING

    @property
    def is_first(self) -> bool:
        """The app had never been published."""
        return self.earlier.get("published_scope", "") is None

    @property
    def scopes(self) -> list[str] | None:
        """None if it leaves the app's scopes as they are."""
        text = self.values.get("published_scope")
        return None if text is None else text.split()

    @property
    def lines(self) -> list[tuple[str, list[str], list[str]]]:
        """(label, earlier values, new values) for each field."""
        fields = (field for field in Client._meta.fields if field.name in self.values)
        return [
            (
                str(field.verbose_name),
                listed(field.name, None if self.is_first else self.earlier[field.name]),
                listed(field.name, self.values[field.name]),
            )
            for field in fields
        ]
