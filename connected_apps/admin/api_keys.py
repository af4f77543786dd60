from typing import Any

from django.contrib import admin
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import ConsoleAdmin
from connected_apps.conf import app_settings
from connected_apps.core.clients import api_keys
from connected_apps.models import ApiKey


class ApiKeyAdmin(ConsoleAdmin):
    list_display = ["name", "secret", "created_at"]
    ordering = ["-created_at"]
    secret_texts = {"title": _("Management API credentials"), "id_label": _("Project ID")}

    @admin.display(description=_("secret"))
    def secret(self, key: ApiKey) -> str:
        return f"••••{key.last_four}"

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return self.list_display if obj else ["name"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def save(self, request: Any, obj: ApiKey, values: dict[str, Any]) -> None:
        request.new_secret = api_keys.create(obj)

    def response_add(self, request: Any, obj: ApiKey, post_url_continue: Any = None) -> Any:
        project_id, back = app_settings().project_id, self.admin_url("changelist")
        return self.show_secret(request, obj, request.new_secret, id=project_id, back=back)
