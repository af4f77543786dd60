from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.consent import grants
from connected_apps.models import Grant


class StateFilter(admin.SimpleListFilter):
    title, parameter_name = _("state"), "state"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, Any]]:
        return [("active", _("Active")), ("revoked", _("Revoked"))]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.value() is None:
            return queryset
        return queryset.filter(revoked_at__isnull=self.value() == "active")


class GrantAdmin(OperationsAdmin, ReadOnlyAdmin):
    is_cascaded = True
    object_panels = "connected_apps/admin/revoke.html"
    list_display = ["client", "member", "organization", "is_active", "updated_at"]
    list_filter = [
        StateFilter,
        lists.by_client("client"),
        lists.by_organization("member__organization"),
    ]
    search_fields = ["id__exact", "member__id__exact"]
    search_help_text = _("The ID of a grant or a member.")
    fields = [
        "id",
        "client",
        "member",
        "organization",
        "trusted_issuer",
        "scope",
        "created_at",
        "updated_at",
        "revoked_at",
    ]
    ordering = ["-updated_at"]
    sortable_by = ["updated_at"]
    list_select_related = ()
    actions = ["revoke_selected"]
    organization = lists.column(_("organization"), "member.organization")

    def get_queryset(self, request: HttpRequest) -> QuerySet[Any]:
        # Joining before the sort would join every grant, not only those of the page.
        related = ("client", "member__organization", "member__user")
        return (super().get_queryset(request) & grants.listed()).prefetch_related(*related)

    @admin.display(description=_("active"), boolean=True)
    def is_active(self, grant: Grant) -> bool:
        return grant.revoked_at is None

    def has_revoke_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm("connected_apps.revoke_grant")

    @admin.action(description=_("Revoke selected grants"), permissions=["revoke"])
    def revoke_selected(self, request: HttpRequest, queryset: QuerySet[Grant]) -> None:
        self.message_user(request, _("Grants revoked: %d") % grants.revoke_all(queryset))

    @operation(
        "revoke_grant",
        _("Revoke"),
        warning=lambda grant: _(
            "The app's tokens for this member will end at once. The member can connect it again."
        ),
        is_final=True,
    )
    def revoke(self, request: HttpRequest, grant: Grant) -> Any:
        grants.revoke(grant)
        return _("The grant is revoked.")
