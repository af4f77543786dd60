from typing import Any

from django import forms
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import ConsoleAdmin
from connected_apps.core.policy import resource_servers
from connected_apps.formats import uris


class ResourceServerForm(forms.ModelForm):  # type: ignore[type-arg]
    limits_scopes = forms.NullBooleanField(
        label=_("Accepts"),
        widget=forms.RadioSelect(
            {"class": "ca-choices"},
            choices=[(False, _("Every scope")), (True, _("Only the scopes ticked below"))],
        ),
    )

    class Meta:
        help_texts = {"name": _("Members see it when an app asks for this server.")}

    def clean(self) -> Any:
        data, was_limited = self.cleaned_data, self.instance.limits_scopes
        if was_limited and data.get("limits_scopes") is False:
            data["scopes"] = []
        else:  # Only that choice lifts a limit, and ticking a scope starts one.
            data["limits_scopes"] = any(
                [was_limited, data.get("limits_scopes"), data.get("scopes")]
            )
        return super().clean()


class ResourceServerAdmin(ConsoleAdmin):
    form = ResourceServerForm
    list_panels = "connected_apps/admin/deleted_servers.html"
    list_display = ["name", "url"]
    search_fields = ["name", "url"]
    ordering = ["name", "id"]
    fields = [
        "name",
        "url",
        "limits_scopes",
        "scopes",
        "introspection_clients",
        "exchange_targets",
        "only_this_audience",
        "dpop_bound_access_tokens_required",
    ]
    autocomplete_fields = ["introspection_clients", "exchange_targets"]

    def list_context(self, request: HttpRequest) -> dict[str, Any]:
        add = self.has_add_permission(request) and self.admin_url("add")
        return {
            "deleted_servers": [
                (server, add and uris.with_query(add, {"url": url}))
                for url, server in resource_servers.deleted_limits().items()
            ]
        }

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        initial: dict[str, Any] = super().get_changeform_initial_data(request)
        if deleted := resource_servers.deleted_limits().get(initial.get("url", "")):
            initial["limits_scopes"], initial["scopes"] = deleted.scopes is not None, deleted.scopes
            initial["dpop_bound_access_tokens_required"] = deleted.requires_dpop
        return {**initial, "only_this_audience": True}

    def save(self, request: HttpRequest, obj: Any, values: dict[str, Any]) -> None:
        if values.get("limits_scopes") is False and not obj._state.adding:
            super().save(request, obj, {"scopes": []})  # First, since it keeps the limit.
        super().save(request, obj, values)

    def deletion_notes(self, objs: list[Any]) -> list[Any]:
        notes = [_("The tokens that are bound only to it end.")]
        if any(each.limits_scopes or each.dpop_bound_access_tokens_required for each in objs):
            notes += [_("Its limits stay at its URL until you add another server there.")]
        return notes

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "scopes":
            kwargs["widget"] = forms.CheckboxSelectMultiple({"class": "ca-choices"})
        return super().formfield_for_manytomany(db_field, request, **kwargs)
