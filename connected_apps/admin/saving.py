"""Saving a form through core/, so that the admin follows the same rules as the API."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import JSONField
from django.forms import model_to_dict
from django.http import HttpRequest
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from connected_apps.admin import choices
from connected_apps.admin.forms import StorableJSONField
from connected_apps.admin.views import VERSION, ViewsAdmin
from connected_apps.core.events import changes


class SavingAdmin(ViewsAdmin):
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
        for link in ("can_add_related", "can_change_related", "can_delete_related"):
            if hasattr(getattr(field, "widget", None), link):
                setattr(field.widget, link, False)  # A popup cannot show a new client's secret.
        return field

    def render_change_form(
        self, request: HttpRequest, context: Any, *args: Any, **kwargs: Any
    ) -> Any:
        if obj := kwargs.get("obj"):
            context["version"] = request.POST.get(VERSION) or self._version(obj)
        return super().render_change_form(request, context, *args, **kwargs)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        # A form posts every field, so an old one would undo what has changed since it was opened.
        if change and request.POST.get(VERSION) not in (None, self._version(obj)):
            raise ValidationError(
                _("This was changed while you had it open, so nothing was saved.")
            )
        self.save(request, obj, self.changed_values(obj, form))

    def _version(self, obj: Any) -> str:
        stored = model_to_dict(self.model.objects.get(pk=obj.pk))
        for field in self.opts.many_to_many:
            stored[field.name] = sorted(related.pk for related in stored[field.name])
        return salted_hmac(VERSION, repr(stored), algorithm="sha256").hexdigest()

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        """`save_model` has saved them."""
