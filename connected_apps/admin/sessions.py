from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponseRedirect
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import ReadOnlyAdmin, is_cascade
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.conf import app_settings
from connected_apps.core.logout import member_sessions
from connected_apps.models import Client, Member, MemberSession, Organization


class MemberSessionAdmin(OperationsAdmin, ReadOnlyAdmin):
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

    @admin.display(description=_("member"))
    def member(self, session: MemberSession) -> Member:
        return session.grant.member

    @admin.display(description=_("organization"))
    def organization(self, session: MemberSession) -> Organization:
        return session.grant.member.organization

    @admin.display(description=_("client"))
    def client(self, session: MemberSession) -> Client:
        return session.grant.client

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if app_settings().SESSION_EXCHANGE else {}

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return is_cascade(request, obj, "membersession")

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
