from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from connected_apps.models.base import Model
from connected_apps.models.fields import id_field


class ApiKey(Model):
    """A secret of the project, for the management API. Several may be live."""

    id = id_field("api-key")
    name = models.CharField(_("name"), max_length=128, help_text=_("What will use this key."))
    digest = models.CharField(max_length=64, unique=True, editable=False)
    last_four = models.CharField(max_length=4, editable=False)
    created_at = models.DateTimeField(_("created"), default=timezone.now, editable=False)

    class Meta(Model.Meta):
        verbose_name = _("API key")
        verbose_name_plural = _("API keys")
        default_permissions = ("add", "delete", "view")

    def __str__(self) -> str:
        return self.name
