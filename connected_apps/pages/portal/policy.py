from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext, pgettext, pgettext_lazy

from connected_apps.conf import app_settings
from connected_apps.core.directory import organizations
from connected_apps.core.governance import app_rules
from connected_apps.models import AuditEvent, Organization
from connected_apps.pages.portal import decisions
from connected_apps.pages.portal.actions import Action
from connected_apps.pages.portal.base import PortalPage
from connected_apps.pages.portal.tokens import TokenPolicyForm

Allowed = Organization.AllowedApps
_CHOICES: dict[str, Any] = {
    Allowed.ALL: pgettext_lazy("label", "All apps"),
    Allowed.RESTRICTED: pgettext_lazy("label", "Only approved apps"),
    Allowed.NONE: pgettext_lazy("label", "No apps"),
}


class PolicyForm(Action):
    third_party_apps = forms.ChoiceField(
        label=pgettext_lazy("label", "Other companies' apps"),
        choices=_CHOICES,
        widget=forms.RadioSelect,
    )
    first_party_apps = forms.ChoiceField(
        label=pgettext_lazy("label", "Our own apps"), choices=_CHOICES, widget=forms.RadioSelect
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        if name := app_settings().PRODUCT_NAME:
            self.fields["first_party_apps"].label = pgettext(
                "label", "Apps by %(product_name)s"
            ) % {"product_name": name}

    @property
    def question(self) -> Any:
        return pgettext_lazy("question", "Change the policy?") if self.has_changed() else ""

    def present_values(self) -> dict[str, Any]:
        return {name: getattr(self.organization, name) for name in self.base_fields}

    def history(self) -> QuerySet[AuditEvent]:
        return super().history().filter(kind="organization.updated")

    @property
    def chosen(self) -> list[tuple[Any, Any]]:
        return [(field.label, _CHOICES[self.cleaned_data[field.name]]) for field in self]

    def save(self) -> Any:
        if not self.has_changed():
            return gettext("That was the policy already.")
        organizations.save(self.organization, **self.cleaned_data)
        return gettext("The policy is changed.")


class PolicyPage(PortalPage):
    template = tab = "policy"
    actions = {
        "save": PolicyForm,
        "approve": decisions.ApproveById,
        "block": decisions.BlockById,
        "save_for_tokens": TokenPolicyForm,
    }

    def context(self) -> dict[str, Any]:
        page = self.page_of(app_rules.ever_decided(self.organization).order_by("name", "id"))
        self.note_former_names(list(page))
        is_by_id = isinstance(self.sent, decisions.AppAction)
        return {
            "policy": self.form("save"),
            "token_policy": self.form("save_for_tokens"),
            "by_id": self.sent if is_by_id else self.form("block"),
            "page": page,
            "decisions": app_rules.present_for_each(self.organization, list(page)).values(),
        }
