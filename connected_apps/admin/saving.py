"""Saving a form through core/, so that the admin follows the same rules as the API."""

from typing import Any

from django.db.models import JSONField
from django.http import HttpRequest, HttpResponseRedirect
from django.utils.text import get_text_list
from django.utils.translation import gettext as _

from connected_apps.admin import choices
from connected_apps.admin.forms import StorableJSONField
from connected_apps.admin.stamped_form import StampedForm
from connected_apps.admin.stamps import StampedAdmin
from connected_apps.core.events import changes


class SavingAdmin(StampedAdmin):
    #: The fields that cannot be changed once the object is stored.
    fixed_fields: list[str] = []
    #: The function in core/ that saves an object with its changed values.
    update: Any = staticmethod(lambda obj, /, **values: changes.save(obj, values))

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return self.fixed_fields if obj else []

    def save(self, request: HttpRequest, obj: Any, values: dict[str, Any]) -> None:
        self.update(obj, **values)

    def changed_values(self, obj: Any, form: Any) -> dict[str, Any]:
        changed = set(form.changed_data)
        fields = {f.name: getattr(obj, f.name) for f in self.opts.fields if f.name in changed}
        relations = changed.intersection(field.name for field in self.opts.many_to_many)
        return fields | {name: form.cleaned_data[name] for name in relations}

    def formfield_for_dbfield(self, db_field: Any, request: Any, **kwargs: Any) -> Any:
        if isinstance(db_field, JSONField):
            kwargs["form_class"] = StorableJSONField
        field: Any = super().formfield_for_dbfield(db_field, request, **kwargs)
        choices.fetch_at_once(field)
        if field:  # StampedForm knows the initial values, and can bring them up to date.
            field.show_hidden_initial = False
        for link in ("can_add_related", "can_change_related", "can_delete_related"):
            if hasattr(getattr(field, "widget", None), link):
                setattr(field.widget, link, False)  # A popup cannot show a new client's secret.
        return field

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        form = super().get_form(request, obj, change, **kwargs)
        return type(form.__name__, (StampedForm, form), {}) if change else form

    def changeform_view(
        self, request: HttpRequest, object_id: str | None = None, *args: Any, **kwargs: Any
    ) -> Any:
        if object_id and request.method == "POST":
            self.held_object(request, object_id)
        return super().changeform_view(request, object_id, *args, **kwargs)

    def render_change_form(
        self, request: HttpRequest, context: Any, *args: Any, **kwargs: Any
    ) -> Any:
        if isinstance(form := context["adminform"].form, StampedForm):
            context["hidden_fields"] = form.stamps()
            if form.outdated_since:
                text = _(
                    "Nothing was saved, because these fields changed while the page was open: "
                    "%(fields)s. The form shows their new values, and keeps what you typed. "
                    "Check the form, and save again."
                )
                fields = get_text_list([f"“{each.label}”" for each in form.updated], _("and"))
                text %= {"fields": fields or self.opts.verbose_name}
                self.say_changed(request, [kwargs["obj"]], form.outdated_since, text)
        return super().render_change_form(request, context, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        self.save(request, obj, self.changed_values(obj, form))

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        vars(obj)["is_unchanged"] = not message
        return super().log_change(request, obj, message) if message else None

    def response_change(self, request: HttpRequest, obj: Any) -> Any:
        if not vars(obj).get("is_unchanged") or "_popup" in request.POST:
            return super().response_change(request, obj)
        self.message_user(request, _("You changed no field, so nothing was saved."))
        if "_continue" in request.POST:
            return HttpResponseRedirect(request.get_full_path())
        return self.response_post_save_change(request, obj)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        """`save_model` has saved them."""
