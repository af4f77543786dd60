"""An organization's service accounts, their roles and their keys."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext, pgettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from connected_apps.core.personal import making, service_accounts
from connected_apps.core.policy import personal_access
from connected_apps.core.policy.scopes import describe
from connected_apps.formats import limits
from connected_apps.models import AuditEvent, OrganizationRole, Role, ServiceAccount
from connected_apps.pages import token_forms, wording
from connected_apps.pages.portal import tokens
from connected_apps.pages.portal.actions import Action, if_protected, one_of

_IS_NEEDED = _(
    "Records on this site need the service account, so it cannot be deleted. "
    "You can revoke its keys instead."
)


class AccountAction(Action):
    is_about_apps = False

    def history(self) -> QuerySet[AuditEvent]:
        return super().history().filter(object_id=getattr(self.subject, "pk", ""))


class Save(AccountAction):
    """Adds an account, or changes the page's own."""

    name = forms.CharField(label=pgettext_lazy("label", "Name"), max_length=limits.NAME_LENGTH)
    roles = forms.MultipleChoiceField(
        label=pgettext_lazy("label", "Roles"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_("You can give only roles that permit no more than your own roles do."),
        error_messages={"invalid_choice": _("You cannot give that role, or it no longer exists.")},
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.auto_id = "account_%s"
        offered = [*self._held(), *service_accounts.givable_roles(self.admin)]
        self._roles = {_key(role): role for role in offered}
        field: Any = self.fields["roles"]
        field.choices = [(key, _described(role)) for key, role in sorted(self._roles.items())]

    def _held(self) -> list[Any]:
        return service_accounts.roles_of(self.subject) if self.subject else []

    def present_values(self) -> dict[str, Any]:
        if self.subject is None:
            return {}
        return {"name": self.subject.name, "roles": sorted(map(_key, self._held()))}

    def save(self) -> Any:
        account = self.subject or ServiceAccount(organization=self.organization)
        chosen = [self._roles[key] for key in self.cleaned_data["roles"]]
        changed = service_accounts.save(
            account,
            by=self.admin,
            name=self.cleaned_data["name"],
            roles=[role for role in chosen if isinstance(role, Role)],
            organization_roles=[role for role in chosen if isinstance(role, OrganizationRole)],
        )
        self.then = "portal-service-account", account.pk
        if self.subject is None:
            text = gettext("The service account {name} is added. Make a key for it below.")
        elif changed:
            text = gettext("The service account {name} is changed.")
        else:
            text = gettext("You changed nothing about the service account {name}.")
        return wording.naming(text, name=account)


class Delete(AccountAction):
    question = _("Delete this service account?")
    then = ("portal-service-accounts",)

    def save(self) -> Any:
        text = gettext("The service account {name} is deleted, and none of its keys works.")
        message = wording.naming(text, name=self.subject)
        with if_protected(_IS_NEEDED):
            service_accounts.delete(ServiceAccount.objects.get(pk=self.subject.pk))
        return message


class MakeKey(AccountAction, token_forms.NewTokenFields):
    makes_a_token = True
    scopes = forms.MultipleChoiceField(
        label=_("What the key may do"),
        widget=forms.CheckboxSelectMultiple,
        help_text=_("These are the scopes that both the account's roles and your own allow."),
        error_messages={
            "required": _("Choose at least one scope."),
            "invalid_choice": _("The account's roles or your own no longer allow “%(value)s”."),
        },
    )
    field_order = ["name", "scopes", "days"]

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        access = personal_access.most_of(self.subject)
        self.offered = making.offered_scopes(access, self.admin)
        field: Any = self.fields["scopes"]
        field.choices = [(s, describe(access.policy, s, of_others=True)) for s in self.offered]

    def clean(self) -> Any:
        if not self.offered:  # The page no longer has the form, so no field can show an error.
            raise forms.ValidationError(_("No key was made, because the roles have changed."))
        return super().clean()

    def save(self) -> Any:
        self.made = token_forms.made(*making.make(self.subject, **self.cleaned_data, by=self.admin))


class ReplaceKey(tokens.TokenAction):
    makes_a_token = True

    def save(self) -> Any:
        if self.subject.replaced_at or not self.subject.is_live:
            self.is_done = False
            return token_forms.NOT_REPLACEABLE
        self.made = token_forms.made(*making.replace(self.subject, by=self.admin), self.subject)
        return None


class AccountsPage(tokens.OnlyIfEnabled):
    template, tab = "service_accounts", "service-accounts"
    actions = {"add": Save}

    def context(self) -> dict[str, Any]:
        keys = token_forms.live(self.organization.personal_tokens.filter(member=None))
        owners = list(keys.values_list("service_account", flat=True))
        accounts = [
            (each, service_accounts.roles_of(each), owners.count(each.pk))
            for each in service_accounts.of(self.organization)
        ]
        return {"accounts": accounts, "form": self.form("add")}


class AccountPage(tokens.OnlyIfEnabled):
    template, tab = "service_account", "service-accounts"
    actions = {
        "save": Save,
        "delete": Delete,
        "make": MakeKey,
        "revoke_token": tokens.Revoke,
        "replace_token": ReplaceKey,
    }

    def find(self, service_account_id: str = "", **path: str) -> Any:
        return one_of(self.organization.service_accounts.all(), service_account_id)

    def context(self) -> dict[str, Any]:
        keys = token_forms.live(self.subject.personal_tokens.all())
        return {
            "account": self.subject,
            "tokens": token_forms.rows(keys, self.admin),
            "new_key": self.form("make"),
            "form": self.form("save"),
        }


def _key(role: Any) -> str:
    """A role of the project and a role of the organization may have the same name."""
    return f"own:{role.pk}" if isinstance(role, OrganizationRole) else f"all:{role.pk}"


def _described(role: Any) -> str:
    description = role.description
    if description and isinstance(role, Role):  # The host can translate its own roles.
        description = pgettext("role", description)
    return f"{role}: {description}" if description else str(role)
