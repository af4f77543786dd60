from typing import Any

from django.core.exceptions import ValidationError
from django.db import models
from django.db.models.signals import m2m_changed, pre_delete
from django.dispatch import receiver
from django.utils.translation import gettext_lazy as _

from connected_apps.formats import uris
from connected_apps.models.clients import Client
from connected_apps.models.fields import ExactCharField, id_field
from connected_apps.models.rbac import Scope
from connected_apps.models.validators import validate_secure_url
from connected_apps.models.version import Versioned, writing


class ResourceServer(Versioned):
    """An API that tokens can be bound to with the `resource` parameter (RFC 8707)."""

    URL_LENGTH = 255

    id = id_field("resource-server")
    name = models.CharField(_("name"), max_length=128)
    url = ExactCharField(
        _("URL"),
        max_length=URL_LENGTH,
        unique=True,
        validators=[validate_secure_url],
        help_text=_("Tokens bound to it work at this URL and below it, and at no other API."),
    )
    scopes = models.ManyToManyField(
        Scope,
        related_name="resource_servers",
        blank=True,
        verbose_name=_("scopes"),
        help_text=_("At this server, a token is worth only these of your scopes."),
    )
    limits_scopes = models.BooleanField(
        _("limit its scopes"),
        default=False,
        db_default=False,
        help_text=_("Adding a scope turns this on, and removing the last leaves it on."),
    )
    only_this_audience = models.BooleanField(
        _("only this audience"),
        default=False,
        db_default=False,
        help_text=_(
            "Keeps the project ID out of the aud claim of tokens bound to it, so that no other "
            "service accepts them. Untick it if this server verifies tokens with Stytch's SDK."
        ),
    )
    dpop_bound_access_tokens_required = models.BooleanField(
        _("require DPoP"),
        default=False,
        db_default=False,
        help_text=_("Accepts only tokens that are bound to a key, which a thief does not have."),
    )
    introspection_clients = models.ManyToManyField(
        Client,
        related_name="introspects_for",
        limit_choices_to=~models.Q(type__endswith="_public"),
        blank=True,
        verbose_name=_("its own clients"),
        help_text=_("Confidential clients that may introspect any access token bound to it."),
    )
    exchange_targets = models.ManyToManyField(
        "self",
        symmetrical=False,
        related_name="exchange_sources",
        blank=True,
        verbose_name=_("servers that it may call"),
        help_text=_("The clients above may exchange a member's token for one that works at these."),
    )

    class Meta(Versioned.Meta):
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


class DeletedResourceServer(Versioned):
    """What a deleted server has left at its URL, until another server is added there."""

    url = ExactCharField(max_length=ResourceServer.URL_LENGTH, primary_key=True, editable=False)
    #: The names of the scopes that it accepted. NULL for all.
    scopes = models.JSONField(null=True, editable=False)
    requires_dpop = models.BooleanField(editable=False)

    class Meta(Versioned.Meta):
        default_permissions = ()

    def __str__(self) -> str:
        return self.url


@receiver([writing, m2m_changed], sender=ResourceServer.scopes.through)
@receiver(pre_delete, sender=Scope)
def _keep_limits(instance: Any = None, **kwargs: Any) -> None:
    """Note which servers have scopes, or one that lost its last would accept them all."""
    unmarked = ResourceServer.objects.filter(limits_scopes=False, scopes__isnull=False)
    unmarked.update(limits_scopes=True)
    if isinstance(instance, ResourceServer) and instance.scopes.exists():
        instance.limits_scopes = True  # A later `save` would write it back.


@receiver(pre_delete, sender=Client)
def _unlist(instance: Client, **kwargs: Any) -> None:
    """A cascade would not change the version, and an import may reuse the client's id."""
    instance.introspects_for.clear()
