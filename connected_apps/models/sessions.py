from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.models.base import InternalModel, Model
from connected_apps.models.fields import ExactCharField, id_field
from connected_apps.models.grants import Authorization, Grant


class ClientSession(InternalModel):
    """A client has had an ID token with this `sid`, and is told when that session ends."""

    sid: "ExactCharField[str, str]" = ExactCharField(max_length=255)
    grant = models.ForeignKey(Grant, models.CASCADE, related_name="client_sessions")
    used_at = models.DateTimeField()

    class Meta(InternalModel.Meta):
        constraints = [
            models.UniqueConstraint(fields=["sid", "grant"], name="connected_apps_client_session")
        ]


class MemberSession(Model):
    """A sign-in that was made from an access token. Deleting it ends its Django sessions."""

    #: Also the `sid` of those sessions.
    id = id_field("member-session")
    authorization = models.ForeignKey(Authorization, models.CASCADE, related_name="member_sessions")
    #: The session_token is the key of a Django session. Ending that takes the key itself.
    token_digest = models.CharField(max_length=64)
    encrypted_token = models.TextField()
    #: Set if Django has since given that session a new key.
    encrypted_token_key = models.TextField(blank=True, default="", db_default="")
    #: NULL once the link is used, which gives a browser a Django session of its own.
    link_digest = models.CharField(max_length=64, null=True)  # noqa: DJ001
    encrypted_browser_key = models.TextField(blank=True)
    custom_claims = models.JSONField(_("custom claims"), default=dict)
    started_at = models.DateTimeField(_("started"), default=timezone.now)
    last_accessed_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField(_("expires"))

    class Meta(Model.Meta):
        verbose_name = _("member session")
        verbose_name_plural = _("member sessions")
        default_permissions = ("view",)
        permissions = [("revoke_membersession", _("Can revoke a member session"))]
        constraints = [
            models.UniqueConstraint(fields=["token_digest"], name="connected_apps_session_token"),
            models.UniqueConstraint(fields=["link_digest"], name="connected_apps_session_link"),
        ]

    def __str__(self) -> str:
        return self.id

    @property
    def grant(self) -> Grant:
        return self.authorization.grant
