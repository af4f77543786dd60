"""Personal tokens, keys and service accounts. The console makes no token in anyone's name."""

from typing import Any

from django import forms
from django.contrib import admin
from django.db import models
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ConsoleAdmin, ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.conf import app_settings
from connected_apps.core.personal import ending, service_accounts
from connected_apps.models import Member, OrganizationRole, PersonalToken, ServiceAccount


class _OnlyIfEnabled(ConsoleAdmin):
    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if app_settings().PERSONAL_TOKENS else {}


class StateFilter(admin.SimpleListFilter):
    title, parameter_name = _("state"), "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [("live", _("Live"))]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return ending.live(queryset) if self.value() else queryset


class PersonalTokenAdmin(_OnlyIfEnabled, OperationsAdmin, ReadOnlyAdmin):
    is_cascaded = True
    object_panels = "connected_apps/admin/revoke.html"
    list_display = ["name", "owner", "organization", "state", "expires_at", "last_used_at"]
    list_filter = [StateFilter, lists.by_organization("organization")]
    list_select_related = ["organization", "member__user", "service_account"]
    search_help_text = _("A token's name, ID or last four characters, or its owner.")
    ordering = ["-issued_at"]
    fields = [
        *("name", "id", "last_four", "organization", "member", "service_account", "scope"),
        *("state", "issued_at", "expires_at", "last_used_at", "replaced_at", "revoked_at"),
    ]
    owner = lists.column(_("owner"), "owner")
    picked_rows = staticmethod(lists.picked_rows)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return lists.with_picks(self.fields, obj)

    def get_search_fields(self, request: HttpRequest) -> list[str]:
        of_members = self.admin_site.get_model_admin(Member).get_search_fields(request)
        own = ["id__exact", "last_four__exact", "name", "service_account__name"]
        return [*own, *(f"member__{name}" for name in of_members)]

    @admin.display(description=_("state"))
    def state(self, token: PersonalToken) -> Any:
        if token.is_live:
            return _("Live")
        return _("Revoked") if token.revoked_at else _("Expired")

    def state_of(self, obj: PersonalToken) -> list[Any]:
        return []  # Use changes its columns, and a revocation is final.

    @operation(
        "revoke_personaltoken",
        _("Revoke"),
        warning=lambda token: _("Every script that uses this token will be refused at once."),
        is_final=True,
        is_moot=lambda token: not token.is_live,
    )
    def revoke(self, request: HttpRequest, token: PersonalToken) -> Any:
        return _("The token is revoked.") if ending.revoke(token) else _("It had ended already.")


class ServiceAccountAdmin(_OnlyIfEnabled):
    list_display = ["name", "organization", "created_at"]
    list_filter = [lists.by_organization("organization")]
    list_select_related = ["organization"]
    search_fields = ["name", "id__exact"]
    ordering = ["-created_at"]
    autocomplete_fields = ["organization"]
    fixed_fields = ["organization"]  # Moving an account would move its keys.
    formfield_overrides = {
        models.ManyToManyField: {"widget": forms.CheckboxSelectMultiple({"class": "ca-choices"})}
    }
    update = staticmethod(service_accounts.save)
    delete = staticmethod(service_accounts.delete)

    def has_add_permission(self, request: HttpRequest) -> bool:
        return app_settings().PERSONAL_TOKENS and super().has_add_permission(request)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        own = ["organization_roles"] if obj and obj.organization.roles.exists() else []
        return ["organization", "name", "roles", *own]

    def get_form(
        self, request: HttpRequest, obj: ServiceAccount | None = None, *args: Any, **kwargs: Any
    ) -> Any:
        form: Any = super().get_form(request, obj, *args, **kwargs)
        if obj and (field := form.base_fields.get("organization_roles")):
            field.queryset = OrganizationRole.objects.filter(organization=obj.organization_id)
        return form
