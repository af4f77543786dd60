"""An organization's own roles, its rules for apps, and its members' requests."""

from typing import Any

from django import forms
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from connected_apps.admin import lists
from connected_apps.admin.base import ReadOnlyAdmin, UnlistedAdmin
from connected_apps.admin.forms import PermissionsField
from connected_apps.admin.operations import OperationsAdmin, operation
from connected_apps.core.events import changes
from connected_apps.core.governance import access_requests, app_rules
from connected_apps.models import AccessRequest, AppRule
from connected_apps.web.forms import ScopesField


class OrganizationRoleForm(forms.ModelForm):  # type: ignore[type-arg]
    permissions = PermissionsField(label=_("Permissions"))


class OrganizationRoleAdmin(UnlistedAdmin):
    form = OrganizationRoleForm
    list_display = ["name", "description", "organization"]
    list_filter = [lists.by_organization("organization")]
    list_select_related = ["organization"]
    autocomplete_fields = ["organization"]
    fields = ["organization", "name", "description", "permissions"]
    delete = staticmethod(changes.delete)
    fixed_fields = ["organization", "name"]


class AppRuleForm(forms.ModelForm):  # type: ignore[type-arg]
    is_capped = forms.BooleanField(label=_("Limit its scopes"), required=False)
    cap = ScopesField(
        label=_("Limited to"),
        in_words=False,
        help_text=_("Ticking one sets a limit. Scopes about who the member is are always allowed."),
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial.update(is_capped=self.instance.cap is not None, cap=self.instance.cap)

    def clean(self) -> Any:
        data = self.cleaned_data
        is_lifted = self.initial["is_capped"] and not data.get("is_capped")
        is_capped = not is_lifted and (data.get("is_capped") or data.get("cap"))
        self.instance.scope_cap = " ".join(data.get("cap", ())) if is_capped else None
        if self.instance._state.adding and not (is_capped or data.get("is_blocked")):
            raise forms.ValidationError(_("Block the app, or limit its scopes."))
        return super().clean()


class AppRuleAdmin(UnlistedAdmin):
    form = AppRuleForm
    list_display = ["client", "organization", "is_blocked", "scope_cap"]
    list_filter = [lists.by_organization("organization"), lists.by_client("client")]
    list_select_related = ["organization", "client"]
    ordering = ["id"]
    autocomplete_fields = ["organization", "client"]
    fixed_fields = ["organization", "client", "picked_rows", "ask_scope"]
    picked_rows = staticmethod(lists.picked_rows)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        is_read_only = obj and not self.has_change_permission(request, obj)
        cap = ["scope_cap"] if is_read_only else ["is_capped", "cap"]
        return lists.with_picks(["organization", "client", "is_blocked", *cap], obj)

    def save(self, request: HttpRequest, obj: AppRule, values: dict[str, Any]) -> None:
        pair = obj.organization, obj.client
        obj.pk = app_rules.decide(*pair, blocked=obj.is_blocked, cap=obj.cap).rule.pk

    def response_change(self, request: HttpRequest, obj: AppRule) -> Any:
        if AppRule.objects.filter(pk=obj.pk).exists():
            return super().response_change(request, obj)
        self.message_user(request, _("The app has no block and no limit now, so its rule is gone."))
        return self.response_post_save_change(request, obj)

    def delete(self, obj: AppRule) -> None:
        app_rules.decide(
            obj.organization,
            obj.client,
            blocked=False,
            cap=None,
            picks=dict.fromkeys(obj.chosen),
            asks=dict.fromkeys(obj.asks, False),
        )


def _approval_warning(asked: AccessRequest) -> str:
    organization, client = asked.member.organization, asked.client
    rule = app_rules.present(organization, client).rule
    sentences = [_("Every member of %(organization)s will be able to connect %(app)s.")]
    if rule.is_blocked:
        sentences.append(_("The app is blocked now. Approving it lifts that block."))
    if rule.cap is not None:
        sentences.append(_("Its limit gains the scopes that were asked for."))
    return " ".join(map(str, sentences)) % {"organization": organization, "app": client}


class AccessRequestAdmin(OperationsAdmin, ReadOnlyAdmin):
    is_cascaded = True
    object_panels = "connected_apps/admin/access_request.html"
    list_display = ["client", "member", "organization", "status", "created_at"]
    list_filter = ["status", lists.by_organization("member__organization")]
    list_select_related = ["client", "member__organization", "member__user"]
    ordering = ["-created_at"]
    fields = [
        "client",
        "member",
        "organization",
        "status",
        "created_at",
        "scope",
        "reason",
        "expires_at",
    ]
    organization = lists.column(_("organization"), "member.organization")

    @operation(
        "decide_accessrequest",
        _("Approve"),
        warning=_approval_warning,
        rests_on=_approval_warning,
        is_moot=lambda asked: not asked.is_waiting,
    )
    def approve(self, request: HttpRequest, asked: AccessRequest) -> Any:
        if not access_requests.approve(asked):
            return _("The request was approved already.")
        if app_rules.present(asked.member.organization, asked.client).rule.cap is not None:
            return _("The app is approved, and its limit has the scopes that were asked for.")
        return _("The app is approved. To limit its scopes, add an app rule.")

    @operation("decide_accessrequest", _("Decline"), is_moot=lambda asked: not asked.is_waiting)
    def decline(self, request: HttpRequest, asked: AccessRequest) -> Any:
        if not access_requests.decline(asked):
            return _("The request was declined already.")
        return _("The request is declined.")
