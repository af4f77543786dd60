from django.core.exceptions import ValidationError
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import limits
from connected_apps.models.base import Model
from connected_apps.models.fields import ExactCharField, id_field
from connected_apps.models.organization_roles import OrganizationRole
from connected_apps.models.organizations import Organization
from connected_apps.models.rbac import Role
from connected_apps.models.validators import validate_one_line


class ServiceAccount(Model):
    """What an organization's own scripts act as. Its id is the `sub` of its keys.

    It is not a Member, so that no code which signs in, mails or mirrors people can reach it.
    """

    id = id_field("service-account")
    organization = models.ForeignKey(
        Organization,
        models.CASCADE,
        related_name="service_accounts",
        verbose_name=pgettext_lazy("field", "organization"),
    )
    name = ExactCharField(
        pgettext_lazy("field", "name"),
        max_length=limits.NAME_LENGTH,
        validators=[validate_one_line],
    )
    roles = models.ManyToManyField(
        Role,
        related_name="service_accounts",
        blank=True,
        verbose_name=pgettext_lazy("field", "roles"),
    )
    organization_roles = models.ManyToManyField(
        OrganizationRole,
        related_name="service_accounts",
        blank=True,
        verbose_name=pgettext_lazy("field", "organization's roles"),
    )
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)

    class Meta(Model.Meta):
        verbose_name = _("service account")
        verbose_name_plural = _("service accounts")
        constraints = [
            models.UniqueConstraint(
                fields=["organization", "name"],
                name="connected_apps_service_account_unique",
                violation_error_message=pgettext_lazy(
                    "error", "The organization has a service account of this name already."
                ),
            )
        ]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        others = ServiceAccount.objects.filter(organization=self.organization_id)
        if others.exclude(pk=self.pk).count() >= limits.SERVICE_ACCOUNTS:
            message = pgettext_lazy(
                "error", "An organization has at most %(most)d service accounts."
            )
            raise ValidationError(message % {"most": limits.SERVICE_ACCOUNTS})
