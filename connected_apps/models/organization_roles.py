from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.conf import app_settings
from connected_apps.formats import limits
from connected_apps.models.base import Model
from connected_apps.models.fields import ExactCharField, id_field
from connected_apps.models.organizations import Organization
from connected_apps.models.rbac import Role, validate_permissions
from connected_apps.models.validators import validate_name


class OrganizationRole(Model):
    """A role that one organization has for its own members.

    It is read with each token, and never cached, so a change to one costs the others nothing.
    """

    id = id_field("organization-role")
    organization = models.ForeignKey(
        Organization,
        models.CASCADE,
        related_name="roles",
        verbose_name=pgettext_lazy("field", "organization"),
    )
    name = ExactCharField(
        pgettext_lazy("field", "name"), max_length=limits.NAME_LENGTH, validators=[validate_name]
    )
    description = models.CharField(
        pgettext_lazy("field", "description"), max_length=255, blank=True
    )
    #: As a role's.
    permissions = models.JSONField(pgettext_lazy("field", "permissions"), default=dict, blank=True)

    class Meta(Model.Meta):
        verbose_name = _("organization's role")
        verbose_name_plural = _("organizations' roles")
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(
                fields=["organization", "name"],
                name="connected_apps_organization_role_unique",
                violation_error_message=_("The organization has a role of this name already."),
            )
        ]

    def __str__(self) -> str:
        return self.name

    def clean(self) -> None:
        taken = [app_settings().DEFAULT_ROLE, *Role.objects.values_list("id", flat=True)]
        if self.name.lower() in map(str.lower, taken) or self.name.lower().startswith("stytch"):
            raise ValidationError(
                {"name": _("This name is one of the project's roles, or reserved.")}
            )
        others = OrganizationRole.objects.filter(organization=self.organization_id).exclude(
            pk=self.pk
        )
        if others.count() >= limits.ORGANIZATION_ROLES:
            raise ValidationError(
                _("An organization has at most %d roles.") % limits.ORGANIZATION_ROLES
            )
        try:
            validate_permissions(self.permissions)
        except ValidationError as error:
            raise ValidationError({"permissions": error}) from None
