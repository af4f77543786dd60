from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from django.db import models
from django.db.models import Q
from django.db.models.signals import pre_save
from django.dispatch import receiver
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.formats.picks import Picks
from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import id_field, picks_field, thumbprint_field
from connected_apps.models.granted import HoldsGranted
from connected_apps.models.members import Member
from connected_apps.models.trusted_issuers import TrustedIssuer


class Grant(Model):
    """One client's access for one member. `kind` says who decided on that access.

    Every code and token hangs from a grant and is checked against it on each use, so revoking
    the grant ends them all. A revoked grant stays revoked: new consent makes a new one.
    """

    class Kind(models.TextChoices):
        CONSENT = "consent", _("the member's own consent")
        MANAGED = "managed", _("an identity provider")
        TRIAL = "trial", _("an admin's trial")

    id = id_field("grant")
    kind = models.CharField(
        max_length=16, choices=Kind, default=Kind.CONSENT, db_default="consent", editable=False
    )
    member = models.ForeignKey(
        Member, models.CASCADE, related_name="grants", verbose_name=_("member")
    )
    client = models.ForeignKey(
        Client, models.CASCADE, related_name="grants", verbose_name=_("client")
    )
    #: The organization's identity provider, for a managed grant.
    trusted_issuer = models.ForeignKey(
        TrustedIssuer,
        models.CASCADE,
        related_name="grants",
        null=True,
        editable=False,
        verbose_name=_("managed by"),
    )
    #: All that the member has agreed to under this grant, separated by spaces.
    scope = models.TextField(_("scopes"))
    #: The same by resource: {URL: [scope, ...]}, where "" is consent with no limit to a resource.
    scopes_by_resource = models.JSONField(default=dict)
    latest_scope = models.TextField(_("scopes of the last authorization"))
    #: What the member has unticked, and not allowed since.
    declined_scope = models.TextField(null=True, editable=False)  # noqa: DJ001
    #: The rows that the member has picked. They hold for every token of the grant.
    picks = picks_field()
    #: The scopes of which each use needs the member's approval, separated by spaces.
    ask_scope = models.TextField(_("needs approval for"), null=True, editable=False)  # noqa: DJ001
    created_at = models.DateTimeField(_("first authorized"), default=timezone.now)
    updated_at = models.DateTimeField(_("last authorized"), auto_now=True)
    revoked_at = models.DateTimeField(_("revoked"), null=True, blank=True)
    #: The latest `used_at` of the authorizations that cleanup has deleted.
    earlier_use_at = models.DateTimeField(null=True, editable=False)
    #: No token of a trial lives past this time.
    trial_ends_at = models.DateTimeField(null=True, editable=False)

    class Meta(Model.Meta):
        verbose_name = _("grant")
        verbose_name_plural = _("grants")
        default_permissions = ("view",)
        permissions = [("revoke_grant", _("Can revoke a grant"))]
        # Code that does not know of a kind must not store its grants as the member's consent.
        constraints = [
            models.CheckConstraint(
                condition=(Q(kind="managed") | Q(trusted_issuer=None))
                & (Q(kind="trial") | Q(trial_ends_at=None)),
                name="connected_apps_grant_kind",
            )
        ]

    def __str__(self) -> str:
        return f"{self.client} / {self.member}"

    def limit_expiry(self, expiry: datetime) -> datetime:
        return min(expiry, self.trial_ends_at or expiry)

    @property
    def scopes(self) -> list[str]:
        return self.scope.split()

    @property
    def declined(self) -> set[str]:
        return set((self.declined_scope or "").split())

    @property
    def asks(self) -> frozenset[str]:
        return frozenset((self.ask_scope or "").split())

    @property
    def chosen(self) -> Picks:
        return Picks.of_column(self.picks)

    def covers(self, scopes: Iterable[str], urls: Sequence[str]) -> bool:
        agreed = self.scopes_by_resource
        return all(
            set(scopes) <= {*agreed.get("", ()), *agreed.get(url, ())} for url in urls or [""]
        )


@receiver(pre_save, sender=Grant)
def _state_kind(instance: Grant, **kwargs: Any) -> None:
    """A dump or a host's program that is older than `kind` gives only the other columns."""
    if instance.trusted_issuer_id or instance.trial_ends_at:
        instance.kind = Grant.Kind.TRIAL if instance.trial_ends_at else Grant.Kind.MANAGED


class Authorization(HoldsGranted):
    """One approved authorization request: its code, and the family of tokens that came from it."""

    grant = models.ForeignKey(Grant, models.CASCADE, related_name="authorizations")
    #: Whether it gives a refresh token even without the offline_access scope.
    stays_connected = models.BooleanField(default=False, db_default=False)
    #: The ID token's auth_time, acr, amr and sid, as far as they are known.
    authentication = models.JSONField(default=dict)

    #: NULL when a device code stands in for the code.
    code_digest = models.CharField(max_length=64, null=True)  # noqa: DJ001
    code_expires_at = models.DateTimeField()
    code_challenge = models.CharField(max_length=43, blank=True)
    dpop_jkt = thumbprint_field()
    #: Empty if the request named none.
    redirect_uri = models.TextField()
    nonce = models.TextField(blank=True)

    #: NULL until the code is exchanged; then the time of the latest exchange or refresh.
    used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    class Meta(HoldsGranted.Meta):
        constraints = [
            models.UniqueConstraint(fields=["code_digest"], name="connected_apps_code_digest")
        ]

    @property
    def sign_in_claims(self) -> dict[str, Any]:
        """For every token of the family, however late it is issued (RFC 9470 6)."""
        return {k: v for k, v in self.authentication.items() if k in ("auth_time", "acr")}
