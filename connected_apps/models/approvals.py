from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.devices import Polled
from connected_apps.models.fields import id_field
from connected_apps.models.grants import Grant
from connected_apps.models.members import Member
from connected_apps.models.personal_tokens import PersonalToken


class Approval(Polled):
    """A member is asked about one call of an app, or about its request for tokens (CIBA)."""

    class Kind(models.TextChoices):
        CALL = "call", _("One call")
        CIBA = "ciba", _("Tokens for an agent in the background")

    class Status(models.TextChoices):
        PENDING = "pending", _("Waiting")
        APPROVED = "approved", _("Approved")
        DENIED = "denied", _("Denied")
        USED = "used", _("Used")
        #: Its connection or its token was revoked first.
        ENDED = "ended", _("Ended")

    id = id_field("approval")
    kind = models.CharField(_("kind"), max_length=8, choices=Kind, default=Kind.CALL)
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.PENDING)
    member = models.ForeignKey(
        Member, models.CASCADE, related_name="approvals", verbose_name=_("member")
    )
    #: It is bound to a grant, or else to a personal token.
    grant = models.ForeignKey(Grant, models.CASCADE, related_name="approvals", null=True)
    personal_token = models.ForeignKey(
        PersonalToken, models.CASCADE, related_name="approvals", null=True
    )
    #: Of the call, or of the auth_req_id.
    digest = models.CharField(max_length=64, db_index=True)
    #: The host's sentence, or else the description of the scope.
    summary = models.TextField(_("what"))
    #: {the member's language: the host's sentence in it}, if the host translates the sentence.
    translations = models.JSONField(null=True, editable=False)
    target = models.TextField(_("request"), blank=True)
    #: The call's fields, or the parameters of CIBA. It is erased when the approval ends.
    encrypted_request = models.TextField(blank=True)
    created_at = models.DateTimeField(_("asked"), default=timezone.now)

    mail_due_at = models.DateTimeField(null=True, db_index=True)
    mail_failures = models.PositiveIntegerField(default=0)

    class Meta(Model.Meta):
        verbose_name = _("approval")
        verbose_name_plural = _("approvals")
        default_permissions = ("view",)
        indexes = [models.Index(fields=["expires_at"], name="connected_apps_approval_end")]

    def __str__(self) -> str:
        return self.summary

    @property
    def client(self) -> Client | None:
        return self.grant.client if self.grant else None

    @property
    def client_id(self) -> str:
        return self.grant.client_id if self.grant else ""

    @property
    def organization_id(self) -> str:
        return self.member.organization_id

    @property
    def has_expired(self) -> bool:
        return self.status in OPEN and self.expires_at <= timezone.now()

    @property
    def is_waiting(self) -> bool:
        return self.status == self.Status.PENDING and not self.has_expired


#: An approval in one of these states can still lead to something, until it expires.
OPEN = (Approval.Status.PENDING, Approval.Status.APPROVED)


def end_approvals(**of: object) -> None:
    """End those of a revoked grant or token, and erase their requests."""
    still_open = Approval.objects.filter(status__in=OPEN, **of)
    if keys := list(still_open.values_list("pk", flat=True)):  # MariaDB has to lock by key.
        by_key = Approval.objects.filter(pk__in=keys, status__in=OPEN)
        by_key.update(status=Approval.Status.ENDED, encrypted_request="")
