from django.apps import AppConfig
from django.contrib.auth.signals import user_logged_in
from django.utils.translation import gettext_lazy as _


class ConnectedAppsConfig(AppConfig):
    name = "connected_apps"
    verbose_name = _("Connected apps")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from connected_apps import checks  # noqa: F401 (importing registers them)
        from connected_apps.adapter import remember_auth_time

        user_logged_in.connect(remember_auth_time)
