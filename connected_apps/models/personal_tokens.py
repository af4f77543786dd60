from datetime import timedelta
from typing import Any

from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.formats import limits
from connected_apps.formats.picks import Picks
from connected_apps.models.base import Model
from connected_apps.models.fields import id_field, picks_field
from connected_apps.models.granted import Granted
from connected_apps.models.members import Member
from connected_apps.models.organizations import Organization
from connected_apps.models.service_accounts import ServiceAccount
from connected_apps.models.validators import validate_one_line


class PersonalToken(Model):
    """A member's personal token, or a service account's key. Only its digest is stored.

    It has no Grant, because a grant is an app's access, and every list of apps reads grants.
    """

    id = id_field("personal-token")
    organization = models.ForeignKey(
        Organization, models.CASCADE, related_name="personal_tokens", verbose_name=_("organization")
    )
    member = models.ForeignKey(
        Member,
        models.CASCADE,
        related_name="personal_tokens",
        null=True,
        blank=True,
        verbose_name=_("member"),
    )
    service_account = models.ForeignKey(
        ServiceAccount,
        models.CASCADE,
        related_name="personal_tokens",
        null=True,
        blank=True,
        verbose_name=_("service account"),
    )
    name = models.CharField(
        _("name"), max_length=limits.NAME_LENGTH, validators=[validate_one_line]
    )
    digest = models.CharField(max_length=64, editable=False)
    last_four = models.CharField(_("last characters"), max_length=4, editable=False)
    scope = models.TextField(_("scopes"))
    picks = picks_field()
    #: The lifetime that was chosen. A policy or a replacement may bring `expires_at` forward.
    days = models.PositiveSmallIntegerField(editable=False)
    issued_at = models.DateTimeField(_("made"), editable=False)
    expires_at = models.DateTimeField(_("expires"), db_index=True, editable=False)
    last_used_at = models.DateTimeField(_("last used"), null=True, editable=False)
    replaced_at = models.DateTimeField(_("replaced"), null=True, editable=False)
    revoked_at = models.DateTimeField(_("revoked"), null=True, editable=False)
    #: It came from DRF's authtoken, so no mail has announced it.
    is_adopted = models.BooleanField(default=False, editable=False)

    #: Set while a mail is owed, which is the reminder if `is_reminded` is set.
    mail_due_at = models.DateTimeField(null=True, db_index=True, editable=False)
    mail_failures = models.PositiveIntegerField(default=0, editable=False)
    is_reminded = models.BooleanField(default=False, editable=False)

    # The live check reads these of every kind of token.
    authorization = None
    dpop_jkt = ""

    class Meta(Model.Meta):
        verbose_name = _("personal token or key")
        verbose_name_plural = _("personal tokens and keys")
        default_permissions = ("view",)
        permissions = [("revoke_personaltoken", _("Can revoke a personal token or a key"))]
        constraints = [
            models.UniqueConstraint(fields=["digest"], name="connected_apps_personaltoken_digest"),
            # It allows a row with no owner, because on MariaDB a deletion first clears the key.
            models.CheckConstraint(
                condition=Q(member=None) | Q(service_account=None),
                name="connected_apps_personaltoken_owner",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def owner(self) -> Any:
        return self.member or self.service_account

    @property
    def chosen(self) -> Picks:
        return Picks.of_column(self.picks)

    @property
    def granted(self) -> Granted:
        """It names no resource server, so each server's own limit decides its worth there."""
        return Granted(tuple(self.scope.split()), picks=self.chosen)

    @property
    def is_live(self) -> bool:
        return self.revoked_at is None and timezone.now() < self.expires_at

    def is_older_than(self, days: int) -> bool:
        return self.issued_at + timedelta(days=days) <= timezone.now()
