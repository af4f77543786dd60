from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.conf import app_settings
from connected_apps.models import Approval


class ApprovalAdmin(ReadOnlyAdmin):
    """Only the member can answer, and only the member sees the call's fields."""

    is_cascaded = True
    list_display = ["summary", "caller", "member", "state", "created_at"]
    list_filter = [lists.by_organization("member__organization")]
    list_select_related = ["grant__client", "personal_token", "member__user"]
    ordering = ["-created_at"]
    fields = ["id", "kind", "summary", "target", "caller", "member", "state", "created_at"]

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if app_settings().APPROVALS else {}

    @admin.display(description=_("app or token"))
    def caller(self, approval: Approval) -> Any:
        return approval.client or approval.personal_token

    @admin.display(description=_("state"))
    def state(self, approval: Approval) -> Any:
        return _("Expired") if approval.has_expired else approval.get_status_display()
