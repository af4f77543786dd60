import re

from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import uris
from connected_apps.models.base import Model
from connected_apps.models.client_keys import KeyHolder
from connected_apps.models.fields import ExactCharField, id_field
from connected_apps.models.members import Member
from connected_apps.models.organizations import Organization
from connected_apps.models.rbac import Scope
from connected_apps.models.validators import validate_secure_url, validate_string_list


class TrustedIssuer(KeyHolder):
    """A customer's identity provider, which decides for their members which agents get tokens."""

    id = id_field("trusted-issuer")
    organization = models.ForeignKey(
        Organization,
        models.CASCADE,
        related_name="trusted_issuers",
        verbose_name=pgettext_lazy("field", "organization"),
    )
    issuer = ExactCharField(
        pgettext_lazy("field", "issuer"),
        max_length=255,
        db_index=True,
        validators=[validate_secure_url],
        help_text=_("The iss claim of its assertions, exactly."),
    )
    tenant = ExactCharField(
        pgettext_lazy("field", "tenant"),
        max_length=128,
        blank=True,
        help_text=_("The tenant claim, if its assertions have one: it then serves many companies."),
    )
    match_by_email = models.BooleanField(
        pgettext_lazy("field", "match by email"),
        default=False,
        help_text=_(
            "If no link and no external ID names the member, take the one with the assertion's "
            "email, and link them. Only if nobody can choose their own address, here or there."
        ),
    )
    requestable_scopes = models.JSONField(
        pgettext_lazy("field", "requestable scopes"),
        default=list,
        db_default=[],
        blank=True,
        help_text=_(
            "The most that an agent gets when its assertion has no scope claim. With none "
            "ticked, it learns only who the member is. The member's roles still apply."
        ),
    )
    #: A customer has typed its `jwks_uri`, which therefore has to be a public address.
    is_self_service = models.BooleanField(default=False, db_default=False, editable=False)
    is_active = models.BooleanField(pgettext_lazy("field", "enabled"), default=True)
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)

    class Meta(KeyHolder.Meta):
        verbose_name = _("trusted issuer")
        verbose_name_plural = _("trusted issuers")
        constraints = [
            models.UniqueConstraint(
                fields=["organization", "issuer", "tenant"],
                name="connected_apps_trusted_issuer_unique",
                violation_error_message=pgettext_lazy(
                    "error", "The organization trusts this issuer already."
                ),
            )
        ]

    def __str__(self) -> str:
        return f"{self.issuer} ({self.tenant})" if self.tenant else self.issuer

    def clean(self) -> None:
        super().clean()
        if not self.has_keys:
            raise ValidationError(
                {"jwks_uri": pgettext_lazy("error", "Give the issuer's public keys, or their URL.")}
            )
        # The issuer cannot be worked out from this URL, because it may or may not end in a slash.
        stored = TrustedIssuer.objects.filter(pk=self.pk, issuer=self.issuer)
        if re.search(uris.DISCOVERY_PATH, self.issuer or "") and not stored.exists():
            message = pgettext_lazy(
                "error",
                "The issuer that you entered is the URL of a discovery document. Open that "
                'document, and enter the value of "issuer" exactly as it is written there.',
            )
            raise ValidationError({"issuer": message})
        # Only at the very end: some servers publish their keys at .../openid-configuration/jwks.
        if re.search(f"{uris.DISCOVERY_PATH}/?$", self.jwks_uri or ""):
            message = pgettext_lazy(
                "error",
                "The URL that you entered for the keys is that of a discovery document. Open that "
                'document, and enter the value of "jwks_uri".',
            )
            raise ValidationError({"jwks_uri": message})
        try:
            self._clean_requestable_scopes()
        except ValidationError as error:
            raise ValidationError({"requestable_scopes": error}) from None

    def _clean_requestable_scopes(self) -> None:
        validate_string_list(names := self.requestable_scopes or [])
        if names and (unknown := set(names) - set(Scope.objects.values_list("pk", flat=True))):
            raise ValidationError(_("The policy has no scope %s.") % ascii(min(unknown)[:128]))
        self.requestable_scopes = sorted(set(names))


class LinkedSubject(Model):
    """Who a member is at a trusted issuer."""

    id = id_field("linked-subject")
    trusted_issuer = models.ForeignKey(
        TrustedIssuer, models.CASCADE, related_name="subjects", verbose_name=_("trusted issuer")
    )
    member = models.ForeignKey(
        Member, models.CASCADE, related_name="linked_subjects", verbose_name=_("member")
    )
    subject = ExactCharField(
        _("subject"), max_length=255, help_text=_("The sub claim of this member's assertions.")
    )

    class Meta(Model.Meta):
        verbose_name = _("linked subject")
        verbose_name_plural = _("linked subjects")
        constraints = [
            models.UniqueConstraint(
                fields=["trusted_issuer", field],
                name=f"connected_apps_linked_{field}_unique",
                violation_error_message=message,
            )
            for field, message in (
                ("subject", pgettext_lazy("error", "This subject is linked to a member already.")),
                ("member", pgettext_lazy("error", "This member is linked to a subject already.")),
            )
        ]

    def __str__(self) -> str:
        return self.id  # A subject may be an email address, which the audit log must not keep.

    @property
    def organization_id(self) -> str:
        return self.trusted_issuer.organization_id

    def clean(self) -> None:
        is_whole = hasattr(self, "member") and hasattr(self, "trusted_issuer")
        if is_whole and self.member.organization_id != self.organization_id:
            raise ValidationError({"member": _("This member is not in the issuer's organization.")})
