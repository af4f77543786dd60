from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.conf import app_settings
from connected_apps.formats import limits
from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import ExactCharField, id_field, metadata_field
from connected_apps.models.validators import (
    validate_external_id,
    validate_secure_url,
    validate_slug,
)


class Organization(Model):
    """A tenant of the host product, and its policy on which apps its members may connect."""

    class AllowedApps(models.TextChoices):
        ALL = "ALL_ALLOWED", pgettext_lazy("which apps are allowed", "All")
        RESTRICTED = "RESTRICTED", pgettext_lazy("which apps are allowed", "Only those listed")
        NONE = "NOT_ALLOWED", pgettext_lazy("which apps are allowed", "None")

    id = id_field("organization")
    name = models.CharField(pgettext_lazy("field", "name"), max_length=128)
    slug = ExactCharField(
        pgettext_lazy("field", "slug"), max_length=128, unique=True, validators=[validate_slug]
    )
    external_id = ExactCharField(
        pgettext_lazy("field", "external ID"),
        max_length=128,
        unique=True,
        null=True,
        blank=True,
        validators=[validate_external_id],
        help_text=_("This organization's key in your own tables."),
    )
    is_active = models.BooleanField(
        pgettext_lazy("field", "active"),
        default=True,
        db_default=True,
        help_text=_(
            "Untick it to suspend the organization. Its tokens work again once it is ticked."
        ),
    )
    #: The primary key of the host's own tenant, if the TENANTS setting mirrors one here.
    tenant_key = ExactCharField(max_length=255, unique=True, null=True, editable=False)
    #: What mirroring has done to it, which tells that apart from what an operator did.
    mirrored = models.JSONField(null=True, editable=False)
    trusted_metadata = metadata_field(pgettext_lazy("field", "trusted metadata"))
    logo_url = models.CharField(
        pgettext_lazy("field", "logo URL"),
        max_length=limits.URI_LENGTH,
        blank=True,
        validators=[validate_secure_url],
    )
    first_party_apps = models.CharField(
        pgettext_lazy("field", "first-party apps"),
        max_length=16,
        choices=AllowedApps,
        default=AllowedApps.ALL,
    )
    third_party_apps = models.CharField(
        pgettext_lazy("field", "third-party apps"),
        max_length=16,
        choices=AllowedApps,
        default=AllowedApps.ALL,
    )
    allowed_clients = models.ManyToManyField(
        Client,
        verbose_name=pgettext_lazy("field", "listed apps"),
        related_name="listing_organizations",
        blank=True,
        limit_choices_to=~Q(type="m2m"),
    )
    personal_tokens_allowed = models.BooleanField(
        pgettext_lazy("field", "members may make personal tokens"), default=True, db_default=True
    )
    personal_token_max_days = models.PositiveSmallIntegerField(
        pgettext_lazy("field", "longest lifetime of a personal token in days"),
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(limits.PERSONAL_TOKEN_DAYS)],
    )
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)
    updated_at = models.DateTimeField(_("updated"), auto_now=True)

    class Meta(Model.Meta):
        verbose_name = _("organization")
        verbose_name_plural = _("organizations")
        permissions = [
            ("end_organization_tokens", _("Can end all tokens and sessions of an organization"))
        ]
        indexes = [models.Index(fields=["created_at", "id"], name="connected_apps_org_created")]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.external_id = self.external_id or None
        super().save(*args, **kwargs)

    def clean(self) -> None:
        self.trusted_metadata = self.trusted_metadata or {}
        self.external_id = self.external_id or None
        # Any of the three names an organization, so one must not capture another's.
        errors = {}
        for field, code in (
            ("slug", "organization_slug_already_used"),
            ("external_id", "organization_external_id_already_used"),
        ):
            value = getattr(self, field)
            reserved = value != self.slug and value == app_settings().DEFAULT_ORGANIZATION
            if value and (reserved or self._named(value).exclude(pk=self.pk).exists()):
                errors[field] = ValidationError(_("Another organization goes by this name."), code)
        if errors:
            raise ValidationError(errors)

    @classmethod
    def find(cls, name: str) -> "Organization | None":
        """By id, slug or external id, in that order, so that no slug can capture an id."""
        matches = cls._named(name)
        return min(matches, key=lambda match: (match.id != name, match.slug != name), default=None)

    @classmethod
    def _named(cls, name: str) -> "models.QuerySet[Organization]":
        return cls.objects.filter(Q(id=name) | Q(slug=name) | Q(external_id=name))

    def allows(self, client: Client, *, listed: bool) -> bool:
        """`listed` says whether `allowed_clients` holds the client; callers read it in bulk."""
        rule = self.first_party_apps if client.is_first_party else self.third_party_apps
        is_let_in = rule == self.AllowedApps.ALL or (rule == self.AllowedApps.RESTRICTED and listed)
        return is_let_in and client.is_offered_to(self.pk)
