from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import OuterRef, QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import leaks, lists
from connected_apps.admin.operations import OperationsAdmin
from connected_apps.conf import app_settings
from connected_apps.core.directory import organizations
from connected_apps.models import Member


class OrganizationForm(forms.ModelForm):  # type: ignore[type-arg]
    def clean(self) -> Any:
        organizations.check_slug(self.instance, self.cleaned_data.get("slug", ""))
        return super().clean()


class OrganizationAdmin(OperationsAdmin):
    form = OrganizationForm
    object_panels = "connected_apps/admin/organization.html"
    list_display = [
        "name",
        "slug",
        "is_active",
        "member_count",
        "first_party_apps",
        "third_party_apps",
    ]
    search_fields = ["name", "slug", "id__exact", "external_id__exact"]
    ordering = ["name", "id"]
    prepopulated_fields = {"slug": ["name"]}
    autocomplete_fields = ["allowed_clients"]
    radio_fields = {"first_party_apps": admin.HORIZONTAL, "third_party_apps": admin.HORIZONTAL}
    fieldsets = [
        (None, {"fields": ["name", "slug", "external_id", "is_active"]}),
        (
            _("Allowed apps"),
            {
                "description": _(
                    "Which apps members may connect. Saving a stricter choice revokes the grants "
                    "of the apps that it shuts out."
                ),
                "fields": ["first_party_apps", "third_party_apps", "allowed_clients"],
            },
        ),
        (
            _("Logo and metadata"),
            {"classes": ["collapse"], "fields": ["logo_url", "trusted_metadata"]},
        ),
    ]
    update = staticmethod(organizations.save)
    delete = staticmethod(organizations.delete)
    end_tokens = leaks.end_tokens("end_organization_tokens")
    member_count = lists.column(_("members"), "member_count")

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        fieldsets: list[Any] = list(self.fieldsets or ())
        if app_settings().PERSONAL_TOKENS:
            note = _("Saving a stricter choice ends or shortens existing tokens, for good.")
            fields = sorted(organizations.TOKEN_POLICY_FIELDS, reverse=True)
            fieldsets.insert(2, (_("Personal tokens"), {"description": note, "fields": fields}))
        return fieldsets

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        if obj and obj.tenant_key is not None:
            note = _("It mirrors one of your tenants, whose name replaces any that you type here.")
            kwargs["help_texts"] = {"name": note}
        return super().get_form(request, obj, *args, **kwargs)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        members = Member.objects.filter(organization=OuterRef("pk"))
        query: QuerySet[Any] = (
            super().get_queryset(request).annotate(member_count=lists.count(members))
        )
        return query
