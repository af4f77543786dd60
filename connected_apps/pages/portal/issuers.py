from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import Http404
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext, pgettext, pgettext_lazy

from connected_apps.conf import app_settings
from connected_apps.core.directory import trusted_issuers
from connected_apps.core.events import context
from connected_apps.formats import limits, prose, public_keys
from connected_apps.models import AuditEvent, Member, Organization, TrustedIssuer
from connected_apps.pages.portal.actions import Action, one_of
from connected_apps.pages.portal.base import PortalPage
from connected_apps.pages.wording import naming
from connected_apps.web.forms import LEFT_TO_RIGHT, KeySetField, ScopesField

_MOST = 10
_NAMES = ("issuer", "tenant")


class AddIssuer(Action):
    issuer = forms.CharField(
        label=pgettext_lazy("label", "Issuer URL"), max_length=255, widget=LEFT_TO_RIGHT
    )
    tenant = forms.CharField(
        label=gettext_lazy("Tenant, if its assertions name one"),
        max_length=128,
        widget=LEFT_TO_RIGHT,
        required=False,
    )
    jwks_uri = forms.CharField(
        label=gettext_lazy("URL of its public keys (JWKS)"),
        max_length=limits.URI_LENGTH,
        widget=LEFT_TO_RIGHT,
        required=False,
    )
    jwks = KeySetField(label=gettext_lazy("Or paste the public keys"), required=False)
    scope = ScopesField(
        label=gettext_lazy("What an agent may do if its assertion names no scopes"),
        help_text=gettext_lazy(
            "With nothing ticked, such an agent learns only who the member is. It never gets more "
            "than the member's roles allow."
        ),
    )
    match_by_email = forms.BooleanField(
        label=gettext_lazy("Match people by email"),
        help_text=gettext_lazy("Only if nobody can choose their own address, here or there."),
        required=False,
    )

    def clean_jwks_uri(self) -> str:
        uri: str = self.cleaned_data["jwks_uri"]
        if uri and uri != self.initial.get("jwks_uri") and not uri.startswith("https://"):
            raise forms.ValidationError(_("The URL of the keys has to start with https://."))
        return uri

    def clean(self) -> Any:
        if not self.subject and self.organization.trusted_issuers.count() >= _MOST:
            raise forms.ValidationError(
                _("You can add at most %(most)d identity providers.") % {"most": _MOST}
            )
        named = {name: self.cleaned_data.get(name) for name in _NAMES}
        # Its keys are public, so anyone could add it, and confuse that organization's sign-ins.
        elsewhere = TrustedIssuer.objects.filter(**named).exclude(organization=self.organization)
        if any(named[name] != self.initial.get(name) for name in _NAMES) and elsewhere.exists():
            self.add_error(
                "issuer", _("This identity provider cannot be added here. Ask our support.")
            )

    def write(self, issuer: TrustedIssuer) -> None:
        """Keys that are left empty stay as they are."""
        values = dict(self.cleaned_data)
        values["requestable_scopes"] = values.pop("scope")
        if values["jwks"] and values["jwks_uri"] == issuer.jwks_uri:
            values["jwks_uri"] = ""
        elif values["jwks_uri"] == issuer.jwks_uri:
            del values["jwks"]
        elif values["jwks_uri"]:
            values["is_self_service"] = True
        trusted_issuers.save(issuer, **values)

    def save(self) -> Any:
        self.write(issuer := TrustedIssuer(organization=self.organization))
        self.then = "portal-issuer", issuer.pk
        return naming(pgettext("message", "{issuer} is added."), issuer=issuer)


class _IssuerAction(Action):
    def state(self) -> Any:
        names = (*_NAMES, "jwks", "jwks_uri", "requestable_scopes", "match_by_email", "is_active")
        return [getattr(self.subject, name) for name in names]

    def history(self) -> QuerySet[AuditEvent]:
        return super().history().filter(object_id=self.subject.pk)


class ChangeIssuer(_IssuerAction, AddIssuer):
    asks_only_to_end = True
    is_active = forms.BooleanField(
        label=pgettext_lazy("label", "Enabled"),
        help_text=gettext_lazy("Disabling it ends all access that it has given."),
        required=False,
    )

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        # Links and grants name people as this issuer knows them, so they hold for no other.
        is_in_use = self.subject.subjects.exists() or self.subject.grants.exists()
        for name in _NAMES:
            self.fields[name].disabled = is_in_use or (self.is_bound and "issuer" not in self.data)
        if is_in_use:
            self.fields["issuer"].help_text = _("It is in use. To change it, add another provider.")
        if self.subject.jwks:
            self.fields["jwks"].label = _("Or paste keys to replace the present ones")

    def clean(self) -> Any:
        """A page from before its first use has these fields open, and Django would ignore them."""
        for name in _NAMES:
            typed = self.data.get(name, self.initial[name]).strip()
            if self.fields[name].disabled and typed != self.initial[name]:
                raise forms.ValidationError(
                    _(
                        "Nothing was changed. This identity provider is in use by now, so its "
                        "issuer URL and its tenant cannot be changed."
                    )
                )
        super().clean()

    @property
    def question(self) -> Any:
        if self.cleaned_data["is_active"]:
            return _("Take the unticked scopes from this identity provider's apps?")
        return _("Disable this identity provider?")

    def present_values(self) -> dict[str, Any]:
        names = (*_NAMES, "jwks_uri", "match_by_email", "is_active")
        values = {name: getattr(self.subject, name) for name in names}
        return {**values, "scope": self.subject.requestable_scopes}

    def save(self) -> Any:
        before = self.state()
        self.write(self.subject)
        if self.state() == before:
            return naming(_("Nothing has changed for {issuer}."), issuer=self.subject)
        if self.subject.is_active:
            return naming(_("{issuer} is saved, and is enabled."), issuer=self.subject)
        return naming(_("{issuer} is saved, and is disabled."), issuer=self.subject)


class RemoveIssuer(_IssuerAction):
    question = gettext_lazy("Remove this identity provider?")
    then = ("portal-issuers",)

    def warnings(self) -> list[Any]:
        count = self.subject.subjects.count()
        text = ngettext(
            "This also removes the link of {count} member.",
            "This also removes the links of {count} members.",
            count,
        )
        return [text.format(count=prose.number(count))] if count else []

    def save(self) -> Any:
        message = naming(pgettext("message", "{issuer} is removed."), issuer=self.subject)
        trusted_issuers.delete(self.subject)
        return message


class Link(Action):
    question = pgettext_lazy("question", "Link this member?")
    asks_only_to_end = True
    email = forms.CharField(
        label=pgettext_lazy("label", "Member's email"), max_length=254, widget=LEFT_TO_RIGHT
    )
    subject: Any = forms.CharField(
        label=gettext_lazy("Their ID there (sub)"), max_length=255, widget=LEFT_TO_RIGHT
    )

    def clean_email(self) -> Member:
        own = self.organization.members.exclude(status=Member.Status.DELETED)
        named = list(own.filter(Member.has_email([self.cleaned_data["email"]]))[:2])
        if len(named) != 1:
            raise forms.ValidationError(_("No member has this email, or more than one has."))
        return named[0]

    def save(self) -> Any:
        member, sub = self.cleaned_data["email"], self.cleaned_data["subject"]
        if self.subject.subjects.filter(member=member, subject=sub).exists():
            return naming(_("{member} was linked to {sub} already."), member=member, sub=sub)
        trusted_issuers.link(self.subject, member, sub)
        return naming(_("{member} is linked to {sub}."), member=member, sub=sub)


class Unlink(Action):
    question = pgettext_lazy("question", "Unlink this member?")
    asks_only_to_end = True

    @classmethod
    def find(cls, organization: Organization, of_page: Any, data: Any) -> Any:
        return one_of(of_page.subjects.all(), data.get("link"))

    def save(self) -> Any:
        trusted_issuers.unlink(self.subject)
        return naming(_("{member} is no longer linked."), member=self.subject.member)


class IssuersPage(PortalPage):
    template = tab = "issuers"
    actions = {"add": AddIssuer}

    def find(self, **path: str) -> Any:
        if not app_settings().PORTAL_TRUSTED_ISSUERS:
            raise Http404

    def context(self) -> dict[str, Any]:
        issuers = self.organization.trusted_issuers.order_by("created_at")
        return {"issuers": issuers, "audience": context.issuer(), "form": self.form("add")}


class IssuerPage(IssuersPage):
    template = "issuer"
    actions = {"save": ChangeIssuer, "delete": RemoveIssuer, "link": Link, "unlink": Unlink}

    def find(self, trusted_issuer_id: str = "", **path: str) -> Any:
        super().find()
        return one_of(self.organization.trusted_issuers.all(), trusted_issuer_id)

    def context(self) -> dict[str, Any]:
        links = self.subject.subjects.select_related("member__user").order_by("subject")
        keys = (self.subject.jwks or {}).get("keys", ())
        return {
            "issuer": self.subject,
            "keys": [(key["kty"], key.get("kid") or public_keys.thumbprint(key)) for key in keys],
            "form": self.form("save"),
            "link": self.form("link"),
            "page": self.page_of(links),
        }
