from django.apps import AppConfig, apps
from django.conf import settings
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.core.signals import setting_changed
from django.db.models.signals import post_delete, post_save, pre_delete, pre_save
from django.utils.translation import gettext_lazy as _


class ConnectedAppsConfig(AppConfig):
    name = "connected_apps"
    verbose_name = _("Connected apps")
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from connected_apps import checks, signals  # noqa: F401 (importing registers the checks)
        from connected_apps.adapter import remember_login
        from connected_apps.core.clients import lifecycle
        from connected_apps.core.consent.grants import revoke_before_deletion
        from connected_apps.core.directory import members, receivers
        from connected_apps.core.events import audit
        from connected_apps.core.governance import deleted_rows
        from connected_apps.core.logout.member_sessions import end_with_rows
        from connected_apps.core.personal import ending
        from connected_apps.core.sessions import stores
        from connected_apps.core.sessions.receivers import REACTIONS, user_saved
        from connected_apps.core.storage import deletions
        from connected_apps.core.tokens import revocation
        from connected_apps.pages.trial import flow
        from connected_apps.web import mail, sign_out

        model = self.get_model
        user_logged_in.connect(remember_login)
        user_logged_out.connect(sign_out.tell_clients)
        user_logged_out.connect(flow.end_on_logout)
        post_save.connect(user_saved, sender=settings.AUTH_USER_MODEL)
        audit.REACTIONS.update(REACTIONS)
        pre_delete.connect(deletions.note, sender=model("MemberSession"))
        post_delete.connect(end_with_rows, sender=model("MemberSession"))
        pre_delete.connect(members.before_deletion, sender=model("Member"))
        pre_delete.connect(revoke_before_deletion, sender=model("Grant"))
        pre_delete.connect(lifecycle.before_deletion, sender=model("Client"))
        pre_save.connect(revocation.end_implied_refresh, sender=model("Client"))
        pre_delete.connect(revocation.server_deleted, sender=model("ResourceServer"))
        pre_save.connect(revocation.server_moved, sender=model("ResourceServer"))
        post_save.connect(revocation.server_saved, sender=model("ResourceServer"))
        signals.access_requested.connect(mail.send_soon)
        signals.approval_requested.connect(mail.send_soon)
        signals.access_decided.connect(mail.send_soon)
        audit.REACTIONS.update(dict.fromkeys(mail.AFTER_EVENTS, mail.send_soon))
        for follow_settings in (receivers.connect, stores.install, deleted_rows.watch):
            follow_settings()
            setting_changed.connect(follow_settings)
        if apps.is_installed("rest_framework.authtoken"):
            for sender in apps.get_app_config("authtoken").get_models():  # Its admin has a proxy.
                post_delete.connect(ending.follow_authtoken, sender=sender)
        if apps.is_installed("drf_spectacular"):
            from connected_apps.resource import spectacular  # noqa: F401 (importing registers it)
