from django.apps import AppConfig, apps
from django.conf import settings
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.core.signals import setting_changed
from django.db.models.signals import post_save, pre_delete
from django.utils.translation import gettext_lazy as _


class ConnectedAppsConfig(AppConfig):
    name = "connected_apps"
    verbose_name = _("Connected apps")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from connected_apps import checks, signals  # noqa: F401 (importing registers the checks)
        from connected_apps.adapter import remember_login
        from connected_apps.core.consent.grants import revoke_before_deletion
        from connected_apps.core.directory import receivers
        from connected_apps.core.directory.members import audit_deletion
        from connected_apps.core.logout.member_sessions import end_with_row
        from connected_apps.core.sessions.receivers import event_recorded, user_saved
        from connected_apps.core.tokens.revocation import revoke_with_server
        from connected_apps.web import mail, sign_out

        user_logged_in.connect(remember_login)
        user_logged_out.connect(sign_out.tell_clients)
        post_save.connect(user_saved, sender=settings.AUTH_USER_MODEL)
        signals.audit_event_recorded.connect(event_recorded)
        pre_delete.connect(end_with_row, sender=self.get_model("MemberSession"))
        pre_delete.connect(audit_deletion, sender=self.get_model("Member"))
        pre_delete.connect(revoke_before_deletion, sender=self.get_model("Grant"))
        pre_delete.connect(revoke_with_server, sender=self.get_model("ResourceServer"))
        signals.access_requested.connect(mail.tell_admins)
        signals.access_decided.connect(mail.tell_member)
        receivers.connect()
        setting_changed.connect(receivers.connect)
        if all(map(apps.is_installed, ("drf_spectacular", "oauth2_provider"))):
            from connected_apps.resource import spectacular  # noqa: F401 (importing registers it)
