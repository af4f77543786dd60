from typing import Any

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Coalesce, Lower
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps import limits
from connected_apps.models.base import Model
from connected_apps.models.fields import ExactCharField, id_field, metadata_field
from connected_apps.models.organizations import Organization
from connected_apps.models.rbac import Role
from connected_apps.models.validators import validate_external_id

#: Each has a `_verified` flag, which a change of the value clears.
VERIFIABLE = ("email", "phone_number")


class Member(Model):
    """One person in one organization. Its id is the `sub` of their tokens."""

    class Status(models.TextChoices):
        ACTIVE = "active", _("Active")
        PENDING = "pending", _("Pending")
        INVITED = "invited", _("Invited")
        DELETED = "deleted", _("Deleted")

    id = id_field("member")
    organization = models.ForeignKey(
        Organization, models.CASCADE, related_name="members", verbose_name=_("organization")
    )
    # CASCADE: with SET_NULL, deleting a user would leave an active member and live tokens.
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        models.CASCADE,
        related_name="connected_apps_members",
        null=True,
        blank=True,
        verbose_name=_("user"),
        help_text=_("The account that signs in as this member."),
    )
    status = models.CharField(_("status"), max_length=16, choices=Status, default=Status.ACTIVE)
    roles = models.ManyToManyField(
        Role, related_name="members", blank=True, verbose_name=_("roles")
    )
    external_id = ExactCharField(
        _("external ID"), max_length=128, null=True, blank=True, validators=[validate_external_id]
    )

    # NULL when unset, so that the unique constraint ignores it.
    email = models.EmailField(  # noqa: DJ001
        _("email"), null=True, blank=True, help_text=_("Leave empty to use the user's.")
    )
    email_verified = models.BooleanField(_("email verified"), default=False)
    phone_number = models.CharField(_("phone number"), max_length=32, blank=True)
    phone_number_verified = models.BooleanField(_("phone number verified"), default=False)
    name = models.CharField(
        _("name"), max_length=255, blank=True, help_text=_("Leave empty to use the user's.")
    )
    given_name = models.CharField(_("given name"), max_length=150, blank=True)
    middle_name = models.CharField(_("middle name"), max_length=150, blank=True)
    family_name = models.CharField(_("family name"), max_length=150, blank=True)
    picture = models.URLField(_("picture"), max_length=limits.URI_LENGTH, blank=True)
    locale = models.CharField(_("locale"), max_length=35, blank=True)

    trusted_metadata = metadata_field(_("trusted metadata"))
    untrusted_metadata = metadata_field(_("untrusted metadata"))

    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)
    updated_at = models.DateTimeField(_("updated"), auto_now=True)

    class Meta(Model.Meta):
        verbose_name = _("member")
        verbose_name_plural = _("members")
        constraints = [
            models.UniqueConstraint(
                fields=["organization", field],
                name=f"connected_apps_member_unique_{field}",
                violation_error_code=f"duplicate_member_{field}",
                violation_error_message=message,
            )
            for field, message in (
                ("user", _("A member with this user already exists in the organization.")),
                ("email", _("A member with this email already exists in the organization.")),
                (
                    "external_id",
                    _("A member with this external ID already exists in the organization."),
                ),
            )
        ]
        indexes = [
            models.Index(
                fields=["organization", "created_at"], name="connected_apps_member_created"
            )
        ]

    def __str__(self) -> str:
        return self.effective_name or self.effective_email or self.id

    def save(self, *args: Any, **kwargs: Any) -> None:
        self._normalize()
        if (fields := kwargs.get("update_fields")) is not None:
            kwargs["update_fields"] = {
                *fields,
                *(f"{f}_verified" for f in fields if f in VERIFIABLE),
            }
        super().save(*args, **kwargs)

    def clean_fields(self, exclude: Any = None) -> None:
        self._normalize()
        super().clean_fields(exclude)

    def clean(self) -> None:
        for name in VERIFIABLE:
            if getattr(self, f"{name}_verified") and not getattr(self, name):
                raise ValidationError(
                    _("Enter the email or phone number that is marked as verified.")
                )

    def _normalize(self) -> None:
        self.email = (self.email or "").strip().lower() or None
        self.external_id = self.external_id or None
        self.trusted_metadata = self.trusted_metadata or {}
        self.untrusted_metadata = self.untrusted_metadata or {}
        for name in VERIFIABLE:
            flag = f"{name}_verified"
            if getattr(self, flag) and not self._state.adding:
                was_verified = Member.objects.filter(pk=self.pk, **{flag: True})
                if set(was_verified.values_list(name, flat=True)) - {getattr(self, name)}:
                    setattr(self, flag, False)

    @staticmethod
    def email_expression() -> models.Expression:
        """`effective_email` in lower case, for queries."""
        user_model = get_user_model()
        name = user_model.get_email_field_name()
        inherited = [
            f"user__{field.name}" for field in user_model._meta.fields if field.name == name
        ]
        return Lower(
            Coalesce("email", *inherited, models.Value(""), output_field=models.CharField())
        )

    @property
    def effective_email(self) -> str:
        if self.email or self.user is None:
            return self.email or ""
        return getattr(self.user, self.user.get_email_field_name(), None) or ""

    @property
    def effective_name(self) -> str:
        if self.name or self.given_name or self.family_name:
            return self.name or f"{self.given_name} {self.family_name}".strip()
        get_full_name = getattr(self.user, "get_full_name", None)
        return get_full_name() if get_full_name else ""
