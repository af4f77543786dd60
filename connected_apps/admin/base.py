"""What every page of the console has in common."""

from collections.abc import Iterable
from contextlib import nullcontext
from functools import wraps
from typing import TYPE_CHECKING, Any

from django.contrib import admin, messages
from django.contrib.admin.utils import quote
from django.core.exceptions import PermissionDenied, ValidationError
from django.db.models import JSONField, QuerySet
from django.forms import model_to_dict
from django.http import HttpRequest, HttpResponseBadRequest, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.crypto import salted_hmac
from django.utils.text import capfirst
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables

from connected_apps.admin import deletion
from connected_apps.admin.forms import StorableJSONField
from connected_apps.core import changes, db
from connected_apps.errors import Refusal
from connected_apps.web import serving

_VERSION = "_version"

if TYPE_CHECKING:
    ModelAdmin = admin.ModelAdmin[Any]
else:
    ModelAdmin = admin.ModelAdmin


class ConsoleAdmin(ModelAdmin):
    """Writes through core/, so that the admin follows the same rules as the API."""

    change_form_template = "connected_apps/admin/change_form.html"
    change_list_template = "connected_apps/admin/change_list.html"
    # Both count the whole table again.
    show_full_result_count = False
    show_facets = admin.ShowFacets.NEVER

    #: Templates shown above the form of a stored object, and above the list.
    object_panels: str | None = None
    list_panels: str | None = None

    class Media:
        css = {"all": ["connected_apps/admin.css"]}
        js = ["connected_apps/admin.js"]

    # For subclasses

    def save(self, request: HttpRequest, obj: Any, values: dict[str, Any]) -> None:
        changes.save(obj, values)

    def changed_values(self, obj: Any, form: Any) -> dict[str, Any]:
        changed = set(form.changed_data)
        fields = {f.name: getattr(obj, f.name) for f in self.opts.fields if f.name in changed}
        relations = changed.intersection(field.name for field in self.opts.many_to_many)
        return fields | {name: form.cleaned_data[name] for name in relations}

    def delete(self, obj: Any) -> None:
        changes.delete(obj)

    def object_context(self, request: HttpRequest, obj: Any) -> dict[str, Any]:
        return {}

    def list_context(self, request: HttpRequest) -> dict[str, Any]:
        return {}

    def deleted_with(self, objs: Iterable[Any]) -> dict[Any, QuerySet[Any]]:
        """What else a deletion takes, by its plural name. It is counted, never listed."""
        return {}

    def own_urls(self) -> list[URLPattern]:
        return []

    def admin_url(self, view: str, *args: Any) -> str:
        name = f"admin:connected_apps_{self.opts.model_name}_{view}"
        return reverse(name, args=[quote(arg) for arg in args], current_app=self.admin_site.name)

    def page(self, request: HttpRequest, template: str, **context: Any) -> TemplateResponse:
        request.current_app = self.admin_site.name
        shared = {**self.admin_site.each_context(request), "opts": self.opts, "media": self.media}
        return TemplateResponse(request, f"connected_apps/admin/{template}.html", shared | context)

    # Django's hooks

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
                try:
                    with db.atomic() if request.method == "POST" else nullcontext():
                        return view(request, *args, **kwargs)
                except (Refusal, ValidationError) as error:  # Someone else changed it first.
                    texts = error.messages if isinstance(error, ValidationError) else [str(error)]
                    self.message_user(request, " ".join(texts), messages.ERROR)
                    is_form = _VERSION in request.POST
                    return HttpResponseRedirect(
                        request.path if is_form else self.admin_url("changelist")
                    )

        return wrapper

    def lookup_allowed(self, lookup: str, value: Any, request: Any = None) -> bool:
        """Filtering by prefix would spell out a column, one character at a time."""
        is_secret = "digest" in lookup or "encrypted" in lookup
        return not is_secret and super().lookup_allowed(lookup, value, request)

    def formfield_for_dbfield(self, db_field: Any, request: Any, **kwargs: Any) -> Any:
        if isinstance(db_field, JSONField):
            kwargs["form_class"] = StorableJSONField
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        for link in ("can_add_related", "can_change_related", "can_delete_related"):
            if hasattr(getattr(field, "widget", None), link):
                setattr(field.widget, link, False)  # A popup cannot show a new client's secret.
        return field

    def render_change_form(
        self, request: HttpRequest, context: Any, *args: Any, **kwargs: Any
    ) -> Any:
        if obj := kwargs.get("obj"):
            context.update(self.object_context(request, obj), panels=self.object_panels)
            context["version"] = request.POST.get(_VERSION) or self._version(obj)
        return super().render_change_form(request, context, *args, **kwargs)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> Any:
        response = super().changelist_view(request, extra_context)
        context = getattr(response, "context_data", {})
        if "cl" in context:
            context.update(self.list_context(request), panels=self.list_panels)
            if not self.has_change_permission(request):
                context["title"] = capfirst(self.opts.verbose_name_plural)
        return response

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        # A form posts every field, so an old one would undo what has changed since it was opened.
        if change and request.POST.get(_VERSION) not in (None, self._version(obj)):
            raise ValidationError(
                _("This was changed while you had it open, so nothing was saved.")
            )
        self.save(request, obj, self.changed_values(obj, form))

    def _version(self, obj: Any) -> str:
        stored = model_to_dict(self.model.objects.get(pk=obj.pk))
        for field in self.opts.many_to_many:
            stored[field.name] = sorted(related.pk for related in stored[field.name])
        return salted_hmac(_VERSION, repr(stored), algorithm="sha256").hexdigest()

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        """`save_model` has saved them."""

    def delete_model(self, request: HttpRequest, obj: Any) -> None:
        self.delete(obj)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> None:
        with db.atomic():
            for obj in queryset:
                self.delete(obj)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        objs = list(objs)
        counts = {self.opts.verbose_name_plural: len(objs)}
        counts |= {name: query.count() for name, query in self.deleted_with(objs).items()}
        listed, of_host, lacking, protected = deletion.preview(objs, request, self.admin_site)
        for name, count in of_host.items():  # The host may have a model of the same name.
            counts[name] = counts.get(name, 0) + count
        return listed, {name: n for name, n in counts.items() if n}, lacking, protected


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
