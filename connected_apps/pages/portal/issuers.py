from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.core.consent import grants
from connected_apps.core.directory import trusted_issuers
from connected_apps.core.events import context
from connected_apps.errors import bad_request
from connected_apps.formats.strict_json import check_text
from connected_apps.models import Member, TrustedIssuer
from connected_apps.pages.portal.base import PortalPage

_MOST = 10


class _IssuerPage(PortalPage):
    tab = "issuers"

    def find(self, **path: str) -> None:
        if not app_settings().PORTAL_TRUSTED_ISSUERS:
            raise Http404

    def _save(self, issuer: TrustedIssuer, **values: Any) -> None:
        """Keys that are left empty stay as they are."""
        check_text(pasted := self.request.POST.get("jwks", "").strip(), "The keys")
        uri = self.form.get("jwks_uri") or ""
        if pasted and uri == issuer.jwks_uri:
            uri = ""
        if uri and uri != issuer.jwks_uri:
            if not uri.startswith("https://"):
                raise bad_request(_("The URL of the keys has to start with https://."))
            values["is_self_service"] = True
        if pasted or uri != issuer.jwks_uri:
            values |= {"jwks": pasted or None, "jwks_uri": uri}
        values["requestable_scopes"] = self.request.POST.getlist("scope")
        trusted_issuers.save(issuer, match_by_email="match_by_email" in self.request.POST, **values)


class IssuersPage(_IssuerPage):
    template = "issuers"

    def context(self) -> dict[str, Any]:
        issuers = self.organization.trusted_issuers.order_by("created_at")
        typed = {
            **self.request.POST.dict(),
            "requestable_scopes": self.request.POST.getlist("scope"),
        }
        return {"issuers": issuers, "audience": context.issuer(), "typed": typed}

    def do_add(self) -> HttpResponse:
        if self.organization.trusted_issuers.count() >= _MOST:
            raise bad_request(_("You can add at most %d identity providers.") % _MOST)
        named = {name: self.form.get(name) or "" for name in ("issuer", "tenant")}
        # Its keys are public, so anyone could add it, and confuse that organization's sign-ins.
        if TrustedIssuer.objects.filter(**named).exclude(organization=self.organization).exists():
            raise bad_request(_("This identity provider cannot be added here. Ask our support."))
        self._save(issuer := TrustedIssuer(organization=self.organization, **named))
        return self.done("save", "portal-issuer", issuer.pk)


class IssuerPage(_IssuerPage):
    template = "issuer"

    def find(self, trusted_issuer_id: str = "", **path: str) -> None:
        super().find()
        self.issuer = get_object_or_404(self.organization.trusted_issuers, id=trusted_issuer_id)

    def context(self) -> dict[str, Any]:
        self.issuer.refresh_from_db()  # It may hold what was refused.
        links = self.issuer.subjects.select_related("member__user").order_by("subject")
        return {"issuer": self.issuer, "page": self.page_of(links)}

    def do_save(self) -> HttpResponse | None:
        is_active, count = "is_active" in self.request.POST, self._connections()
        question = _("Disable this identity provider?")
        if is_active:
            ticked = self.request.POST.getlist("scope")
            count = trusted_issuers.losing_a_scope(self.issuer, ticked).count()
            question = _("Take the unticked scopes from this identity provider's apps?")
        if count and (page := self.confirmation(question, count)):
            return page
        self._save(self.issuer, is_active=is_active)
        return None

    def _connections(self) -> int:
        return grants.live().filter(trusted_issuer=self.issuer).count()

    def do_delete(self) -> HttpResponse:
        if page := self.confirmation(_("Remove this identity provider?"), self._connections()):
            return page
        trusted_issuers.delete(self.issuer)
        return self.done("delete", "portal-issuers")

    def do_link(self) -> None:
        own = self.organization.members.exclude(status=Member.Status.DELETED)
        named = list(own.filter(Member.has_email([self.form.require("email")]))[:2])
        if len(named) != 1:
            raise bad_request(_("No member has this email, or more than one has."))
        trusted_issuers.link(self.issuer, named[0], self.form.require("subject"))

    def do_unlink(self) -> None:
        trusted_issuers.unlink(
            get_object_or_404(self.issuer.subjects, id=self.form.require("link"))
        )
