"""The three kinds of page in the console."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.translation import gettext as _

from connected_apps.admin import checklist
from connected_apps.admin.deletion import DeletingAdmin
from connected_apps.admin.saving import SavingAdmin
from connected_apps.web import shown

_LAST_ADDED = "connected_apps.last_added"


def _typed(request: HttpRequest) -> list[Any]:
    fields = [pair for pair in request.POST.lists() if not pair[0].startswith(("_", "csrf"))]
    return [request.path, sorted(fields)]


class ConsoleAdmin(SavingAdmin, DeletingAdmin):
    #: The texts of the page that shows the secret which `save` puts in `request.new_secret`.
    secret_texts: dict[str, Any] = {}

    def show_secret(self, request: HttpRequest, obj: Any, secret: str | None, **more: str) -> Any:
        """In the response itself: a message would put the secret in a cookie or the session."""
        context = {"id": obj.pk, "secret_label": _("Secret"), **self.secret_texts}
        context |= {"back": self.admin_url("change", obj.pk), **more}
        return self.page(request, "secret", subtitle=obj, secret=secret, **context)

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        """Back reloads the form and refills its fields, so `once` would take it for a new one."""
        if request.method == "POST" and self.has_add_permission(request):
            stamp, key = request.session.pop(_LAST_ADDED, (None, None))
            is_same = stamp and not shown.outdated_since(stamp, _typed(request))
            if is_same and self.model.objects.filter(pk=key).exists():
                text = _(
                    "You have already added this with the same values, so nothing was added. "
                    "If you want a second one, send the form once more."
                )
                self.message_user(request, text, messages.WARNING)
                return HttpResponseRedirect(self.admin_url("change", key))
        return super().add_view(request, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        super().save_model(request, obj, form, change)
        if hasattr(request, "new_secret"):  # These objects have no name that must be unique.
            request.session[_LAST_ADDED] = shown.stamp(_typed(request)), obj.pk

    def response_add(self, request: Any, obj: Any, post_url_continue: Any = None) -> Any:
        if hasattr(request, "new_secret"):
            return self.show_secret(request, obj, request.new_secret)
        return super().response_add(request, obj, post_url_continue)

    def response_post_save_add(self, request: HttpRequest, obj: Any) -> HttpResponseRedirect:
        if checklist.MARK in request.GET:
            page = "admin:connected_apps_overview_changelist"
            return HttpResponseRedirect(reverse(page, current_app=self.admin_site.name))
        return super().response_post_save_add(request, obj)


class UnlistedAdmin(ConsoleAdmin):
    """It is reached from the page of what it belongs to, and not from the menu."""

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return {}


class ReadOnlyAdmin(ConsoleAdmin):
    #: Its rows are deleted together with a member, a client or a user.
    is_cascaded = False

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Only when another admin asks. To refuse that would stop the host from deleting a user."""
        match = request.resolver_match
        is_own_page = match and f"connected_apps_{self.opts.model_name}_" in match.view_name
        return self.is_cascaded and obj is not None and not is_own_page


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
