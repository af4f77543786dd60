"""The three kinds of page in the console."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse

from connected_apps.admin import checklist
from connected_apps.admin.deletion import DeletingAdmin
from connected_apps.admin.saving import SavingAdmin


class ConsoleAdmin(SavingAdmin, DeletingAdmin):
    def response_post_save_add(self, request: HttpRequest, obj: Any) -> HttpResponseRedirect:
        if checklist.MARK in request.GET:
            page = "admin:connected_apps_overview_changelist"
            return HttpResponseRedirect(reverse(page, current_app=self.admin_site.name))
        return super().response_post_save_add(request, obj)


class UnlistedAdmin(ConsoleAdmin):
    """It is reached from the page of what it belongs to, and not from the menu."""

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return {}


def is_cascade(request: HttpRequest, obj: Any, model_name: str) -> bool:
    """Whether another admin asks. To refuse it would stop the host from deleting a user."""
    match = request.resolver_match
    return obj is not None and not (match and f"connected_apps_{model_name}_" in match.view_name)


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
