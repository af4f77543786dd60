"""The RBAC policy: resources and their actions, and the roles and scopes that name them."""

from collections.abc import Iterable

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from connected_apps.formats import limits
from connected_apps.models.fields import ExactCharField
from connected_apps.models.validators import validate_name, validate_string_list
from connected_apps.models.version import Versioned

EVERY_ACTION = "*"
FULL_ACCESS = "full_access"
OFFLINE_ACCESS = "offline_access"

BUILT_IN_SCOPES = {
    "openid": pgettext_lazy("scope", "Know who you are"),
    "profile": pgettext_lazy("scope", "See your name and profile"),
    "email": pgettext_lazy("scope", "See your email address"),
    "phone": pgettext_lazy("scope", "See your phone number"),
    "address": pgettext_lazy("scope", "See your postal address"),
    "offline_access": pgettext_lazy("scope", "Stay connected while you are away"),
    "full_access": pgettext_lazy("scope", "Do everything that you can do"),
}


def with_implied(scopes: Iterable[str], stays_connected: bool) -> tuple[str, ...]:
    """Some apps stay connected without asking for that."""
    return tuple(dict.fromkeys([*scopes, *([OFFLINE_ACCESS] if stays_connected else [])]))


class PolicyEntry(Versioned):
    id = ExactCharField(
        _("name"), primary_key=True, max_length=limits.NAME_LENGTH, validators=[validate_name]
    )
    description = models.CharField(_("description"), max_length=255, blank=True)

    class Meta(Versioned.Meta):
        abstract = True
        ordering = ["id"]

    def __str__(self) -> str:
        return self.id

    def clean(self) -> None:
        # A browser drops these from a URL, so the entry's page could not be opened.
        if self._state.adding and self.id in (".", ".."):
            raise ValidationError({"id": _("A name cannot be one or two dots. Choose another.")})


class Resource(PolicyEntry):
    """A kind of thing in the host product, and what can be done to it."""

    actions = models.JSONField(_("actions"), default=list)

    class Meta(PolicyEntry.Meta):
        verbose_name = _("resource")
        verbose_name_plural = _("resources")

    def clean(self) -> None:
        super().clean()
        try:
            validate_string_list(self.actions)
            for action in self.actions:
                validate_name(action)
            if EVERY_ACTION in self.actions:
                raise ValidationError(_("* stands for every action and cannot be one."))
        except ValidationError as error:
            raise ValidationError({"actions": error}) from None


class PermissionSet(PolicyEntry):
    #: {resource id: [action, ...]}, or ["*"] for every action.
    permissions = models.JSONField(_("permissions"), default=dict, blank=True)

    class Meta(PolicyEntry.Meta):
        abstract = True

    def clean(self) -> None:
        super().clean()
        try:
            validate_permissions(self.permissions)
        except ValidationError as error:
            raise ValidationError({"permissions": error}) from None


class Role(PermissionSet):
    """What a member may do."""

    class Meta(PermissionSet.Meta):
        verbose_name = _("role")
        verbose_name_plural = _("roles")


class Scope(PermissionSet):
    """What an app may ask for. A member can grant it if their roles cover all of it."""

    class Meta(PermissionSet.Meta):
        verbose_name = _("scope")
        verbose_name_plural = _("scopes")

    def clean(self) -> None:
        if self.id in BUILT_IN_SCOPES:
            raise ValidationError(_("%(scope)s is a built-in scope."), params={"scope": self.id})
        super().clean()


def validate_permissions(permissions: object) -> None:
    if not isinstance(permissions, dict):
        raise ValidationError(_("Enter an object that maps resources to lists of actions."))
    known = dict(Resource.objects.values_list("id", "actions"))
    for resource, actions in permissions.items():
        validate_string_list(actions)
        if resource not in known:
            raise ValidationError(_("There is no resource %(id)s."), params={"id": resource})
        if actions != [EVERY_ACTION] and (unknown := set(actions) - set(known[resource])):
            raise ValidationError(
                _("The resource %(id)s has no action %(action)s."),
                params={"id": resource, "action": min(unknown)},
            )
