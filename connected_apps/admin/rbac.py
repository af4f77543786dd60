from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from connected_apps.admin.base import ConsoleAdmin
from connected_apps.admin.forms import PermissionsField, WordsField
from connected_apps.core.policy import editing, rbac
from connected_apps.models import Resource, Role, Scope


class PolicyEntryAdmin(ConsoleAdmin):
    search_fields = ["id", "description"]
    delete = staticmethod(editing.delete)
    fixed_fields = ["id"]

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        listed, counts, permissions, protected = super().get_deleted_objects(objs, request)
        protected += [name for obj in objs for name in editing.dependents(obj)]
        return listed, counts, permissions, protected


class ResourceForm(forms.ModelForm):  # type: ignore[type-arg]
    actions = WordsField(
        label=_("Actions"), help_text=_("What can be done to it, one on each line: read, create.")
    )

    class Meta:
        help_texts = {"id": _("A kind of thing in your product, such as documents.")}

    def clean_actions(self) -> list[str]:
        actions: list[str] = self.cleaned_data["actions"]
        if users := editing.dependents(self.instance, keeping=actions):
            message = _("An action that you removed is still used by: %(users)s.")
            raise forms.ValidationError(message, params={"users": ", ".join(users)})
        return actions


class ResourceAdmin(PolicyEntryAdmin):
    form = ResourceForm
    fields = ["id", "description", "actions"]
    list_display = ["id", "description", "action_names"]

    @admin.display(description=_("actions"))
    def action_names(self, resource: Resource) -> str:
        return ", ".join(resource.actions)


class PermissionSetForm(forms.ModelForm):  # type: ignore[type-arg]
    permissions = PermissionsField(
        label=_("Permissions"), help_text=_("Add a resource to have more to choose from.")
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if isinstance(self.instance, Scope) and "description" in self.fields:
            self.fields["description"].help_text = _(
                "Members read this after “The app will be able to”: Read your documents."
            )


class PermissionSetAdmin(PolicyEntryAdmin):
    """For roles and for scopes."""

    form = PermissionSetForm
    list_panels = "connected_apps/admin/role_table.html"
    fields = ["id", "description", "permissions"]
    list_display = ["id", "description", "permission_names"]

    @admin.display(description=_("permissions"))
    def permission_names(self, entry: Role | Scope) -> str:
        return "; ".join(f"{id}: {', '.join(actions)}" for id, actions in entry.permissions.items())

    def list_context(self, request: HttpRequest) -> dict[str, Any]:
        current = rbac.current_policy()
        held = [current.permissions_of(current.roles_held([role])) for role in current.roles]
        return {
            "roles": list(current.roles),
            "rows": [(s, [current.can_grant(s, each) for each in held]) for s in current.scopes],
        }


class ScopeAdmin(PermissionSetAdmin):
    def save(self, request: HttpRequest, obj: Scope, values: dict[str, Any]) -> None:
        super().save(request, obj, values)
        if not any(obj.permissions.values()):
            text = _("The scope %(scope)s has no permissions, so every role can grant it.")
            self.message_user(request, text % {"scope": obj}, messages.WARNING)

    @admin.display(description=_("permissions"))
    def permission_names(self, entry: Role | Scope) -> str:
        if any(entry.permissions.values()):
            return super().permission_names(entry)
        text = _("None, so every role can grant it")
        return format_html('<span class="ca-badge retiring">{}</span>', text)
