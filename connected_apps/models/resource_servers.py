from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext_lazy as _

from connected_apps import uris
from connected_apps.models.base import Model
from connected_apps.models.clients import Client
from connected_apps.models.fields import ExactCharField, id_field
from connected_apps.models.rbac import Scope
from connected_apps.models.validators import validate_secure_url


class ResourceServer(Model):
    """An API that tokens can be bound to with the `resource` parameter (RFC 8707)."""

    URL_LENGTH = 255

    id = id_field("resource-server")
    name = models.CharField(_("name"), max_length=128)
    url = ExactCharField(
        _("URL"),
        max_length=URL_LENGTH,
        unique=True,
        validators=[validate_secure_url],
        help_text=_("Tokens bound to it work at this URL and below it, and nowhere else."),
    )
    scopes = models.ManyToManyField(
        Scope,
        related_name="resource_servers",
        blank=True,
        verbose_name=_("scopes"),
        help_text=_("Tokens bound to it carry only these of your scopes. Select none for all."),
    )
    introspection_clients = models.ManyToManyField(
        Client,
        related_name="introspects_for",
        limit_choices_to=~models.Q(type__endswith="_public"),
        blank=True,
        verbose_name=_("clients that may introspect"),
        help_text=_("Confidential clients that may ask about any access token bound to it."),
    )

    class Meta(Model.Meta):
        verbose_name = _("resource server")
        verbose_name_plural = _("resource servers")

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.url = uris.canonical_resource(self.url)
        super().save(*args, **kwargs)

    def clean(self) -> None:
        if "?" in self.url:
            raise ValidationError({"url": _("A resource URL has no query.")})
        self.url = uris.canonical_resource(self.url)
