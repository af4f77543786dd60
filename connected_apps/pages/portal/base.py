from typing import Any

from django.core.exceptions import ValidationError
from django.core.paginator import Page, Paginator
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from connected_apps.conf import app_settings
from connected_apps.core.governance import access_requests, admins
from connected_apps.core.policy import rbac
from connected_apps.errors import Refusal, bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Organization
from connected_apps.pages import links
from connected_apps.pages.base import MemberPage

PAGE_SIZE = 25

# By key, so that no link can put words on the page.
_DONE = {
    "approve": _("The app is approved."),
    "block": _("The app is blocked."),
    "decline": _("The request is declined."),
    "delete": _("The identity provider is removed."),
    "revoke": _("Access is revoked."),
    "save": _("Your change is saved."),
}


class PortalPage(MemberPage):
    """A subclass has `context`, and a method `do_<name>` for each button named `do`."""

    template: str
    tab: str
    organization: Organization

    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if request.user.is_authenticated and request.POST.get("decision") != "sign_in":
            is_text = all(value.isprintable() for value in kwargs.values())
            if not is_text or (member := admins.find(self.user, kwargs["slug"])) is None:
                raise Http404
            self.organization = member.organization
            self.find(**{name: value for name, value in kwargs.items() if name != "slug"})
        return super().handle(request, *args, **kwargs)

    def find(self, **path: str) -> None:
        """Look the path's objects up in the organization, or raise Http404."""

    def context(self) -> dict[str, Any]:
        raise NotImplementedError

    def get(self, request: HttpRequest, **path: str) -> HttpResponse:
        return self.show_tab(
            self.template, done=_DONE.get(request.GET.get("done", "")), **self.context()
        )

    def post(self, request: HttpRequest, **path: str) -> HttpResponse:
        self.form = Parameters(request.POST)
        try:
            name = self.form.require("do")
            if (action := getattr(self, f"do_{name}", None)) is None:
                raise bad_request("This page has no such button.")
            response: HttpResponse | None = action()
        except (Refusal, ValidationError) as error:
            said = error.message if isinstance(error, Refusal) else " ".join(error.messages)
            self.organization = get_object_or_404(Organization, pk=self.organization.pk)
            return self.show_tab(self.template, status=400, error=said, **self.context())
        return response or self.done(name if name in _DONE else "save")

    def done(self, what: str, route: str = "", *args: str) -> HttpResponse:
        url = self.url(route, *args) if route else links.this_page(self.request)
        return HttpResponseRedirect(f"{url}?done={what}", status=303)

    def url(self, route: str, *args: str) -> str:
        return reverse(f"connected_apps:{route}", args=[self.organization.slug, *args])

    def confirmation(self, question: Any, count: int, **more: Any) -> HttpResponse | None:
        """The page that says how many connections will end. None once that number is agreed to."""
        if self.form.get("confirmed") == str(count):
            return None
        fields = [
            (k, v)
            for k, values in self.request.POST.lists()
            for v in values
            if k not in ("confirmed", "csrfmiddlewaretoken")
        ]
        back = links.this_page(self.request)
        return self.show_tab(
            "confirm", question=question, count=count, fields=fields, back=back, **more
        )

    def page_of(self, rows: Any) -> "Page[Any]":
        return Paginator(rows, PAGE_SIZE).get_page(self.request.GET.get("page"))

    def cap(self) -> list[str] | None:
        """As `_cap.html` posts it. Only an explicit choice lifts a limit."""
        return None if self.form.get("limit") == "none" else self.request.POST.getlist("scope")

    def show_tab(self, template: str, **context: Any) -> HttpResponse:
        policy = rbac.current_policy()
        return self.show(
            f"portal/{template}",
            organization=self.organization,
            tab=self.tab,
            username=self.user.get_username(),
            waiting=access_requests.waiting(self.organization).count(),
            has_issuers=app_settings().PORTAL_TRUSTED_ISSUERS,
            all_scopes=[(name, policy.describe(name)) for name in policy.scopes],
            **context,
        )
