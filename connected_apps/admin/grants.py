from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.consent import grants
from connected_apps.models import Grant


def _revocation_warning(grant: Grant) -> Any:
    if grant.kind == Grant.Kind.MANAGED:
        return _(
            "The app's tokens for this member will end at once, but the organization's identity "
            "provider can give it new ones. To keep the app out, block it in the organization."
        )
    return _("The app's tokens for this member will end at once. The member can connect it again.")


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

    picked_rows = staticmethod(lists.picked_rows)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return lists.with_picks(self.fields, obj)

    def state_of(self, obj: Grant) -> list[Any]:
        return [obj.scope]  # A revocation is final, so it is reported and needs no question.

    def summary_of(self, obj: Grant) -> Any:
        return obj.scope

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
        selected, count = queryset.count(), grants.revoke_all(queryset)
        if count:
            text = ngettext("%d grant was revoked.", "%d grants were revoked.", count)
            self.report(request, text % count)
        if (rest := selected - count) > 0:
            text = ngettext(
                "%d grant was revoked already.", "%d grants were revoked already.", rest
            )
            self.report(request, text % rest)

    @operation(
        "revoke_grant",
        _("Revoke"),
        warning=_revocation_warning,
        is_final=True,
        is_moot=lambda grant: grant.revoked_at,
    )
    def revoke(self, request: HttpRequest, grant: Grant) -> Any:
        if grants.revoke(grant):
            return _("The grant is revoked.")
        if grants.live().filter(member=grant.member_id, client=grant.client_id).exists():
            return _("The grant was revoked already. The app has another grant, which still works.")
        return _("The grant was revoked already.")
