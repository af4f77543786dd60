"""Models with no table of their own. Each gives an admin page its menu entry and permission."""

from django.utils.translation import gettext_lazy as _

from connected_apps.models.version import CacheVersion


class Overview(CacheVersion):
    class Meta:
        proxy = True
        default_permissions = ("view",)
        verbose_name = verbose_name_plural = _("overview")


class TokenInspector(CacheVersion):
    class Meta:
        proxy = True
        default_permissions = ("view",)
        verbose_name = verbose_name_plural = _("token inspector")
