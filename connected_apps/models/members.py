import re
import unicodedata
from collections.abc import Iterable

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.functions import Coalesce, Lower
from django.db.models.lookups import In, IRegex
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import limits
from connected_apps.models.attributes import validate_values
from connected_apps.models.fields import ExactCharField, id_field, metadata_field
from connected_apps.models.organization_roles import OrganizationRole
from connected_apps.models.organizations import Organization
from connected_apps.models.profile import Profile, canonical_email
from connected_apps.models.rbac import Role
from connected_apps.models.validators import storable_json, validate_external_id


class Member(Profile):
    """One person in one organization. Its id is the `sub` of their tokens."""

    class Status(models.TextChoices):
        ACTIVE = "active", pgettext_lazy("status of a member", "Active")
        PENDING = "pending", pgettext_lazy("status of a member", "Pending")
        INVITED = "invited", pgettext_lazy("status of a member", "Invited")
        DELETED = "deleted", pgettext_lazy("status of a member", "Deleted")

    id = id_field("member")
    organization = models.ForeignKey(
        Organization,
        models.CASCADE,
        related_name="members",
        verbose_name=pgettext_lazy("field", "organization"),
    )
    # CASCADE: with SET_NULL, deleting a user would leave an active member and live tokens.
    user = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        models.CASCADE,
        related_name="connected_apps_members",
        null=True,
        blank=True,
        verbose_name=pgettext_lazy("field", "user"),
        help_text=_("The account that signs in as this member."),
    )
    status = models.CharField(
        pgettext_lazy("field", "status"), max_length=16, choices=Status, default=Status.ACTIVE
    )
    roles = models.ManyToManyField(
        Role, related_name="members", blank=True, verbose_name=pgettext_lazy("field", "roles")
    )
    organization_roles = models.ManyToManyField(
        OrganizationRole,
        related_name="members",
        blank=True,
        verbose_name=pgettext_lazy("field", "organization's roles"),
    )
    external_id = ExactCharField(
        pgettext_lazy("field", "external ID"),
        max_length=128,
        null=True,
        blank=True,
        validators=[validate_external_id],
    )

    custom_attributes = models.JSONField(
        pgettext_lazy("field", "custom attributes"), default=dict, blank=True
    )
    trusted_metadata = metadata_field(pgettext_lazy("field", "trusted metadata"))
    untrusted_metadata = metadata_field(pgettext_lazy("field", "untrusted metadata"))

    #: That of their browser when they last signed in or opened a page of ours. It is no claim.
    language = models.CharField(
        max_length=35, blank=True, default="", db_default="", editable=False
    )
    #: What mirroring has done to it, which tells that apart from what an operator did.
    mirrored = models.JSONField(null=True, editable=False)
    #: Set by an erasure, and cleared by the next change that we record.
    was_erased = models.BooleanField(default=False, db_default=False, editable=False)
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)
    updated_at = models.DateTimeField(_("updated"), auto_now=True)

    class Meta(Profile.Meta):
        verbose_name = _("member")
        verbose_name_plural = _("members")
        permissions = [
            ("export_person", _("Can export all that is stored about a person")),
            ("erase_person", _("Can erase all that is stored about a person")),
        ]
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
        if self.is_erased:
            return self.id
        return self.effective_name or self.effective_email or str(self.user or self.id)

    def clean(self) -> None:
        values = self.custom_attributes
        if not isinstance(values, dict) or len(storable_json(values)) > limits.ATTRIBUTES_BYTES:
            message = _("Custom attributes are a JSON object of at most %(limit)d bytes.")
            raise ValidationError(message, params={"limit": limits.ATTRIBUTES_BYTES})
        if values:  # A value that its definition no longer allows must not block other changes.
            stored = Member.objects.filter(pk=self.pk).values_list("custom_attributes", flat=True)
            before = stored.first() or {}
            validate_values(
                {k: v for k, v in values.items() if repr(before.get(k, ...)) != repr(v)}
            )
        super().clean()

    def normalize(self) -> None:
        super().normalize()
        self.external_id = self.external_id or None
        for name in ("custom_attributes", "trusted_metadata", "untrusted_metadata"):
            setattr(self, name, getattr(self, name) or {})

    @staticmethod
    def has_email(emails: Iterable[str], *, whole: bool = True) -> models.Q:
        """For queries: `effective_email` is one of these, or contains one, in any letter case."""
        user_model = get_user_model()
        name = user_model.get_email_field_name()
        inherited = [
            f"user__{field.name}" for field in user_model._meta.fields if field.name == name
        ]
        address = Lower(
            Coalesce("email", *inherited, models.Value(""), output_field=models.CharField())
        )
        wanted = [canonical_email(email) for email in emails]
        plain = [email for email in wanted if whole and email.isascii()]
        condition = models.Q(In(address, plain))
        # A user's address is not canonical, and SQLite lowers ASCII letters only.
        forms = {unicodedata.normalize(f, e) for e in {*wanted} - {*plain} for f in ("NFC", "NFD")}
        others = sorted(map(re.escape, forms))
        for start in range(0, len(others), 20):  # MariaDB limits the size of a pattern.
            pattern = "|".join(others[start : start + 20])
            condition |= models.Q(IRegex(address, f"^({pattern})$" if whole else pattern))
        return condition & ~Member.erased()

    @property
    def is_erased(self) -> bool:
        """An erased member shows nothing of its user, and gets no event under its own id."""
        return self.status == Member.Status.DELETED and self.was_erased

    @staticmethod
    def erased() -> models.Q:
        """`is_erased`, for queries."""
        return models.Q(status=Member.Status.DELETED, was_erased=True)

    @property
    def effective_email(self) -> str:
        if self.email or self.is_erased or self.user is None:
            return self.email or ""
        return getattr(self.user, self.user.get_email_field_name(), None) or ""

    @property
    def effective_name(self) -> str:
        if self.name or self.given_name or self.family_name:
            return self.name or f"{self.given_name} {self.family_name}".strip()
        get_full_name = getattr(self.user, "get_full_name", None)
        return get_full_name() if get_full_name and not self.is_erased else ""
