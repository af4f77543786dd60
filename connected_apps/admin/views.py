"""How every view of the console is served, and the panels that its pages can add."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial, wraps
from typing import TYPE_CHECKING, Any

from django.contrib import admin, messages
from django.contrib.admin.utils import quote, unquote
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db.models import Model
from django.http import HttpRequest, HttpResponseBadRequest, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.template.response import TemplateResponse
from django.urls import NoReverseMatch, URLPattern, reverse
from django.utils.html import conditional_escape
from django.utils.safestring import mark_safe
from django.utils.text import capfirst
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables

from connected_apps.admin import themes
from connected_apps.core.events import context as request_context
from connected_apps.core.storage import db
from connected_apps.errors import Refusal
from connected_apps.formats import languages
from connected_apps.web import once, serving

if TYPE_CHECKING:
    ModelAdmin = admin.ModelAdmin[Any]
else:
    ModelAdmin = admin.ModelAdmin


def change_url(row: Model, site: admin.AdminSite) -> str | None:
    name = f"{site.name}:{row._meta.app_label}_{row._meta.model_name}_change"
    try:
        return reverse(name, args=[quote(row.pk)])
    except NoReverseMatch:
        return None


def _in_english(view: serving.View) -> serving.View:
    """The console shares some texts with the translated pages, and must not become a mixture."""

    @wraps(view)
    def wrapper(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        with languages.english():
            response = view(request, *args, **kwargs)
            if isinstance(response, TemplateResponse):
                response.render()
            response["Content-Language"] = languages.active()
        return response

    return wrapper


class ViewsAdmin(ModelAdmin):
    change_form_template = "connected_apps/admin/change_form.html"
    change_list_template = "connected_apps/admin/change_list.html"
    # Both count the whole table again.
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER

    #: Templates shown above the form of a stored object, and above the list.
    object_panels: str | None = None
    list_panels: str | None = None

    class Media:
        css = {"all": ["connected_apps/admin.css", *themes.stylesheets()]}
        js = ["connected_apps/admin.js"]

    def object_context(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        return {}

    def list_context(self, request: HttpRequest) -> dict[str, Any]:
        return {}

    def own_urls(self) -> list[URLPattern]:
        return []

    def admin_url(self, view: str, *args: Any) -> str:
        name = f"admin:connected_apps_{self.opts.model_name}_{view}"
        return reverse(name, args=[quote(arg) for arg in args], current_app=self.admin_site.name)

    def page(self, request: HttpRequest, template: str, **context: Any) -> TemplateResponse:
        request.current_app = self.admin_site.name
        shared = {**self.admin_site.each_context(request), "opts": self.opts, "media": self.media}
        shared["console_theme"] = themes.current()
        return TemplateResponse(request, f"connected_apps/admin/{template}.html", shared | context)

    def get_urls(self) -> list[URLPattern]:
        patterns = self.own_urls() + super().get_urls()
        for pattern in patterns:
            pattern.callback = self._served(pattern.callback)
        return patterns

    def _served(self, view: serving.View) -> serving.View:
        @sensitive_variables()
        @sensitive_post_parameters()
        @wraps(view)
        def wrapper(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if "%00" in request.get_full_path():  # PostgreSQL would fail on it.
                return HttpResponseBadRequest("The URL holds a NUL character.")
            with serving.serve(request):
                serving.name_actor(f"user:{request.user.pk}")
                object_id, call = kwargs.get("object_id"), partial(view, request, *args, **kwargs)
                answer = partial(self._answer, request, call, object_id)
                if request.method != "POST" or not self.admin_site.has_permission(request):
                    return answer()
                try:
                    return once.run(request, answer, partial(self._say_again, request))  # type: ignore[no-any-return]
                except once.Repeated:
                    self.message_user(request, once.ALREADY_SENT, messages.WARNING)
                    return HttpResponseRedirect(self._way_back(object_id))

        return _in_english(wrapper)

    def _answer(
        self, request: HttpRequest, view: Callable[[], Any], object_id: str | None
    ) -> HttpResponseBase:
        try:
            with db.atomic() if request.method == "POST" else nullcontext():
                return view()  # type: ignore[no-any-return]
        except (Refusal, ValidationError) as error:  # Someone else changed it first.
            request_context.note_action("")  # It was rolled back.
            texts = error.messages if isinstance(error, ValidationError) else [str(error)]
            self.message_user(request, " ".join(texts), messages.ERROR)
        except ObjectDoesNotExist:  # It went with a row that we had not locked.
            request_context.note_action("")
            text = _("Something that this needs has just been deleted, so nothing was done.")
            self.message_user(request, text, messages.WARNING)
        return HttpResponseRedirect(self._way_back(object_id))

    def _way_back(self, object_id: str | None) -> str:
        """The object's page, or the list if the object is gone."""
        if object_id and self.model._default_manager.filter(pk=unquote(object_id)).exists():
            return self.admin_url("change", unquote(object_id))
        return self.admin_url("changelist")

    def message_user(
        self, request: HttpRequest, message: Any, level: Any = messages.INFO, *args: Any, **kw: Any
    ) -> None:
        if current := request_context.current():
            current.said.append([str(conditional_escape(message)), level])
        super().message_user(request, message, level, *args, **kw)

    def _say_again(self, request: HttpRequest, html: str, level: Any) -> None:
        """Unless the browser has kept the cookie that carries the first message."""
        waiting: Any = messages.get_messages(request)
        is_there = any(conditional_escape(each.message) == html for each in waiting)
        waiting.used = False
        if not is_there:
            super().message_user(request, mark_safe(html), level)  # noqa: S308 (escaped above)

    def lookup_allowed(self, lookup: str, value: Any, request: Any = None) -> bool:
        """Filtering by prefix would spell out a column, one character at a time."""
        is_secret = "digest" in lookup or "encrypted" in lookup
        return not is_secret and super().lookup_allowed(lookup, value, request)

    def render_change_form(
        self, request: HttpRequest, context: Any, *args: Any, **kwargs: Any
    ) -> Any:
        themes.restyle(context["adminform"].form)
        if obj := kwargs.get("obj"):
            if request.method == "POST":  # The form has put input that was not saved on `obj`.
                context["original"] = obj = self.get_object(request, str(obj.pk)) or obj
                context["subtitle"] = str(obj)
            context.update(self.object_context(request, obj), panels=self.object_panels)
        return super().render_change_form(request, context, *args, **kwargs)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        response = super().changelist_view(request, extra_context)
        context = getattr(response, "context_data", {})
        if "cl" in context:
            context.update(self.list_context(request), panels=self.list_panels)
            if not self.has_change_permission(request):
                context["title"] = capfirst(self.opts.verbose_name_plural)
        return response
