from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import id_field
from connected_apps.models.members import Member


class AccessRequest(Model):
    """A member asks their organization to allow an app."""

    class Status(models.TextChoices):
        PENDING = "pending", _("Waiting")
        APPROVED = "approved", _("Approved")
        DECLINED = "declined", _("Declined")

    id = id_field("access-request")
    member = models.ForeignKey(
        Member, models.CASCADE, related_name="access_requests", verbose_name=_("member")
    )
    client = models.ForeignKey(
        Client, models.CASCADE, related_name="access_requests", verbose_name=_("app")
    )
    scope = models.TextField(_("scopes"), blank=True)
    reason = models.CharField(_("reason"), max_length=500, blank=True)
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.PENDING)
    created_at = models.DateTimeField(_("asked"), default=timezone.now)
    expires_at = models.DateTimeField(_("expires"), db_index=True)
    #: Set while a mail is owed: to the admins if the request waits, and otherwise to the member.
    mail_due_at = models.DateTimeField(null=True, editable=False, db_index=True)
    mail_failures = models.PositiveIntegerField(default=0, db_default=0, editable=False)

    class Meta(Model.Meta):
        verbose_name = _("access request")
        verbose_name_plural = _("access requests")
        default_permissions = ("view",)
        permissions = [("decide_accessrequest", _("Can approve or decline an access request"))]

    def __str__(self) -> str:
        return self.id

    @property
    def organization_id(self) -> str:
        return self.member.organization_id

    @property
    def scopes(self) -> list[str]:
        return self.scope.split()

    @property
    def is_waiting(self) -> bool:
        return self.status == self.Status.PENDING and timezone.now() < self.expires_at
