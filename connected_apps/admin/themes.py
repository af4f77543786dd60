"""What the console needs to fit an admin theme. No theme is imported unless the host uses it."""

from typing import Any

from django import forms
from django.apps import apps
from django.utils.module_loading import import_string

#: Unfold styles only its own widgets, and leaves Django's without so much as a border.
_UNFOLD_WIDGETS = {
    forms.TextInput: "UnfoldAdminTextInputWidget",
    forms.NumberInput: "UnfoldAdminDecimalFieldWidget",
    forms.Textarea: "UnfoldAdminTextareaWidget",
    forms.Select: "UnfoldAdminSelectWidget",
    forms.NullBooleanSelect: "UnfoldAdminNullBooleanSelectWidget",
}


def current() -> str | None:
    """The theme whose templates come before Django's."""
    for app in apps.get_app_configs():
        if app.name == "django.contrib.admin":
            break
        if app.name in ("unfold", "jazzmin"):
            return app.name
    return None


def bases() -> list[type]:
    """Unfold's templates show Add buttons and list actions only for its own ModelAdmin."""
    return [import_string("unfold.admin.ModelAdmin")] if current() == "unfold" else []


def stylesheets() -> list[str]:
    theme = current()
    return [f"connected_apps/admin_{theme}.css"] if theme else []


def restyle(form: Any) -> None:
    """Give the theme's widgets to the fields that name one of Django's."""
    if current() != "unfold":
        return
    for field in form.fields.values():
        if name := _UNFOLD_WIDGETS.get(type(field.widget)):
            plain = field.widget
            field.widget = import_string(f"unfold.widgets.{name}")(attrs=plain.attrs)
            field.widget.is_required = plain.is_required
            if hasattr(plain, "choices"):
                field.widget.choices = plain.choices
