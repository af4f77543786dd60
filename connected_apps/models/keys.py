from datetime import datetime, timedelta

from django.db import models
from django.utils import timezone
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _

from connected_apps.formats.public_keys import DEFAULT_ALGORITHM
from connected_apps.models.fields import ExactCharField
from connected_apps.models.version import Versioned

ID_TOKEN_LIFETIME = timedelta(hours=1)


class SigningKey(Versioned):
    """A key pair. Its state follows from its dates, so it advances with no cron job."""

    class State(models.TextChoices):
        NEXT = "next", _("Next")
        ACTIVE = "active", _("Active")
        RETIRING = "retiring", _("Retiring")
        RETIRED = "retired", _("Retired")
        REVOKED = "revoked", _("Revoked")

    kid = ExactCharField(_("key ID"), primary_key=True, max_length=64, editable=False)
    algorithm = models.CharField(
        _("algorithm"),
        max_length=8,
        default=DEFAULT_ALGORITHM,
        db_default=DEFAULT_ALGORITHM,
        editable=False,
    )
    #: Counts the algorithm's keys. Of two workers that add one at once, only one succeeds.
    generation = models.PositiveIntegerField(editable=False)
    public_jwk = models.JSONField(editable=False)
    encrypted_private_jwk = models.TextField(editable=False)
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)
    signs_from = models.DateTimeField(_("signs from"), editable=False)
    signs_until = models.DateTimeField(_("signs until"), null=True, editable=False)
    revoked_at = models.DateTimeField(_("revoked"), null=True, editable=False)

    class Meta(Versioned.Meta):
        verbose_name = _("signing key")
        verbose_name_plural = _("signing keys")
        ordering = ["-generation"]
        constraints = [
            models.UniqueConstraint(
                fields=["algorithm", "generation"], name="connected_apps_key_generation"
            )
        ]
        default_permissions = ("view",)
        permissions = [
            ("rotate_signingkey", _("Can rotate signing keys")),
            ("end_all_tokens", _("Can end all tokens and sessions of the project")),
            ("revoke_signingkey", _("Can revoke a signing key")),
        ]

    def __str__(self) -> str:
        return self.kid

    @property
    def state(self) -> "SigningKey.State":
        now = timezone.now()
        if self.revoked_at:
            return self.State.REVOKED
        if now < self.signs_from:
            return self.State.NEXT
        if self.signs_at(now):
            return self.State.ACTIVE
        published_until = self.published_until()
        in_use = published_until is not None and now < published_until
        return self.State.RETIRING if in_use else self.State.RETIRED

    def signs_at(self, moment: datetime) -> bool:
        return self.signs_from <= moment and (self.signs_until is None or moment < self.signs_until)

    def published_until(self) -> datetime | None:
        """When its last token expires; None until it has a successor."""
        if self.signs_until is None:
            return None
        last_id_token = self.signs_until + ID_TOKEN_LIFETIME
        return max(last_id_token, self.last_token_expiry or last_id_token)

    @cached_property
    def last_token_expiry(self) -> datetime | None:
        """A list of keys can annotate this, to save a query for each."""
        last: datetime | None = self.access_tokens.aggregate(last=models.Max("expires_at"))["last"]
        return last
