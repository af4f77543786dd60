from typing import Any

from django import forms
from django.http import HttpRequest

from connected_apps.admin.base import ConsoleAdmin


class ResourceServerForm(forms.ModelForm):  # type: ignore[type-arg]
    def clean(self) -> Any:
        if self.cleaned_data.get("scopes"):
            self.cleaned_data["limits_scopes"] = True
        return super().clean()


class ResourceServerAdmin(ConsoleAdmin):
    form = ResourceServerForm
    list_display = ["name", "url"]
    search_fields = ["name", "url"]
    ordering = ["name", "id"]
    fields = [
        "name",
        "url",
        "only_this_audience",
        "scopes",
        "limits_scopes",
        "introspection_clients",
    ]
    autocomplete_fields = ["introspection_clients"]

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {**super().get_changeform_initial_data(request), "only_this_audience": True}

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "scopes":
            kwargs["widget"] = forms.CheckboxSelectMultiple
        return super().formfield_for_manytomany(db_field, request, **kwargs)
