"""The three kinds of page in the console."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest
from django.template.response import TemplateResponse
from django.urls import URLPattern, path

from connected_apps.admin.deletion import DeletingAdmin
from connected_apps.admin.saving import SavingAdmin


class ConsoleAdmin(SavingAdmin, DeletingAdmin):
    pass


class ReadOnlyAdmin(ConsoleAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class SinglePageAdmin(ReadOnlyAdmin):
    """A menu entry that opens one page instead of a list."""

    def show(self, request: HttpRequest) -> TemplateResponse:
        raise NotImplementedError

    def get_urls(self) -> list[URLPattern]:
        view = self._served(self.admin_site.admin_view(self._show_if_permitted))
        return [path("", view, name=f"connected_apps_{self.opts.model_name}_changelist")]

    def _show_if_permitted(self, request: HttpRequest) -> TemplateResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        return self.show(request)
