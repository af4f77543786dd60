from typing import Any

from django import forms
from django.http import HttpRequest

from connected_apps.admin.base import ConsoleAdmin


class ResourceServerAdmin(ConsoleAdmin):
    list_display = ["name", "url"]
    search_fields = ["name", "url"]
    ordering = ["name", "id"]
    fields = ["name", "url", "scopes", "introspection_clients"]
    autocomplete_fields = ["introspection_clients"]

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "scopes":
            kwargs["widget"] = forms.CheckboxSelectMultiple
        return super().formfield_for_manytomany(db_field, request, **kwargs)
