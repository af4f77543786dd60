from typing import Any

from django.http import HttpRequest, HttpResponseRedirect
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.conf import app_settings
from connected_apps.core.logout import member_sessions
from connected_apps.models import MemberSession


class MemberSessionAdmin(OperationsAdmin, ReadOnlyAdmin):
    is_cascaded = True
    object_panels = "connected_apps/admin/revoke.html"
    list_display = ["member", "organization", "client", "started_at", "expires_at"]
    list_select_related = [
        "authorization__grant__client",
        "authorization__grant__member__user",
        "authorization__grant__member__organization",
    ]
    search_fields = ["id__exact", "authorization__grant__member__id__exact"]
    search_help_text = _("The ID of a session or a member.")
    ordering = ["-started_at"]
    fields = ["member", "organization", "client", "started_at", "expires_at", "custom_claims"]
    member = lists.column(_("member"), "grant.member")
    organization = lists.column(_("organization"), "grant.member.organization")
    client = lists.column(_("client"), "grant.client")

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if app_settings().SESSION_EXCHANGE else {}

    def state_of(self, obj: MemberSession) -> list[Any]:
        return []  # Use changes its columns, and revoking deletes the row.

    @operation(
        "revoke_membersession",
        _("Revoke"),
        warning=lambda session: _("The browser is signed out at once. The app stays connected."),
        is_final=True,
    )
    def revoke(self, request: HttpRequest, session: MemberSession) -> Any:
        member_sessions.revoke(MemberSession.objects.filter(pk=session.pk))
        self.message_user(request, _("The session has ended."))
        return HttpResponseRedirect(self.admin_url("changelist"))
