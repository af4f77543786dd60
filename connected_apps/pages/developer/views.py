from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import pgettext_lazy

from connected_apps.adapter import exchanged_session_id
from connected_apps.core.developers import apps, reviews
from connected_apps.core.governance import admins
from connected_apps.core.storage import locks
from connected_apps.errors import Refusal
from connected_apps.formats import languages
from connected_apps.models import Client
from connected_apps.pages.developer import actions
from connected_apps.pages.portal import refusals
from connected_apps.pages.portal.actions import one_of
from connected_apps.pages.portal.base import PortalPage
from connected_apps.pages.trial import flow
from connected_apps.web import client_example, ratelimits

_ENDPOINTS = {
    "Issuer": pgettext_lazy("name of an OAuth endpoint", "Issuer"),
    "Discovery": pgettext_lazy("name of an OAuth endpoint", "Discovery"),
    "Authorization": pgettext_lazy("name of an OAuth endpoint", "Authorization"),
    "Pushed requests": pgettext_lazy("name of an OAuth endpoint", "Pushed requests"),
    "Token": pgettext_lazy("name of an OAuth endpoint", "Token"),
    "Device authorization": pgettext_lazy("name of an OAuth endpoint", "Device authorization"),
    "Introspection": pgettext_lazy("name of an OAuth endpoint", "Introspection"),
    "Revocation": pgettext_lazy("name of an OAuth endpoint", "Revocation"),
    "Sign-out": pgettext_lazy("name of an OAuth endpoint", "Sign-out"),
}


def _endpoints() -> list[tuple[Any, str]]:
    with languages.english():
        found = client_example.endpoints()
    return [(_ENDPOINTS.get(name, name), url) for name, url in found]


class DeveloperPage(PortalPage):
    tab, folder, office = "developer", "developer", admins.DEVELOP

    def post(self, request: HttpRequest, **path: str) -> HttpResponse:
        ratelimits.count("developer", self.organization.pk)
        return super().post(request, **path)

    def _check_again(self, *, holds_the_admin: bool) -> None:
        if self.subject:  # Staff do not hold this organization while they move its app.
            locks.take(self.subject)
        super()._check_again(holds_the_admin=holds_the_admin)

    def find(self, client_id: str = "", **path: str) -> Any:
        return one_of(self.organization.owned_clients.all(), client_id) if client_id else None


class AppsPage(DeveloperPage):
    template, actions = "apps", {"create": actions.Create}

    def context(self) -> dict[str, Any]:
        own = self.organization.owned_clients.order_by("name", "id")
        waiting = set(reviews.waiting().filter(client__in=own).values_list("client", flat=True))
        return {
            "is_list": True,
            "apps": [(each, each.pk in waiting) for each in own],
            "form": self.form("create"),
        }


class AppPage(DeveloperPage):
    template = "app"
    actions = {
        "save": actions.Edit,
        "submit": actions.Submit,
        "withdraw": actions.Withdraw,
        "new_secret": actions.NewSecret,
        "retire_secret": actions.RetireSecret,
        "discard_secret": actions.DiscardSecret,
        "remove_secret": actions.RemoveSecret,
        "save_webhook": actions.SaveWebhook,
        "test_webhook": actions.TestWebhook,
        "rotate_webhook": actions.RotateWebhook,
        "delete_webhook": actions.DeleteWebhook,
        "delete": actions.Delete,
    }

    def context(self) -> dict[str, Any]:
        client: Client = self.subject
        names = ("save", "submit", "withdraw", "new_secret", "save_webhook")
        endpoint = client.webhook_endpoints.first()
        return {
            "client": client,
            "forms": {name: self.form(name) for name in names},
            "review": client.reviews.order_by("-created_at").first(),
            "use": apps.use_of(client),
            "endpoints": _endpoints(),
            "example": client_example.example(client),
            "scopes": flow.offered_scopes(client),
            "refusals": client.refused_requests.all(),
            "endpoint": endpoint,
            "deliveries": endpoint.deliveries.order_by("-created_at")[:5] if endpoint else (),
        }


class TrialPage(DeveloperPage):
    """“Try it”, as the developer's own member in the organization that owns the app."""

    def get(self, request: HttpRequest, **path: str) -> HttpResponse:
        try:
            found = self._next(request)
        except Refusal as refusal:
            self.say(refusals.in_words(refusal), is_done=False)
            found = None
        if isinstance(found, dict):
            start = reverse("connected_apps:developer-trial", kwargs=path)
            more = {"client": self.subject, "minutes": flow.MINUTES, "start": start}
            return self.show_tab("trial", **found, **more)
        return found or self.go_to("developer-app", self.subject.pk)

    def post(self, request: HttpRequest, **path: str) -> HttpResponse:
        ratelimits.count("developer", self.organization.pk)
        return self.get(request, **path)

    def _next(self, request: HttpRequest) -> HttpResponse | dict[str, Any] | None:
        if exchanged_session_id(request.session):  # An app must not get a token by this page.
            raise Http404
        if "step" in request.POST:
            if (found := flow.step(request, self.subject)) is None:
                self.say(_("The trial has ended, and its tokens no longer work."))
            return found
        if request.POST.get("decision") == "deny":
            text = _("You declined, so nothing was shared. The app would get access_denied.")
            self.say(text, is_done=False)
            return None
        if "scope" not in request.GET:
            self.say(_("Tick at least one scope to try the app."), is_done=False)
            return None
        return flow.consent(request, self.subject, [self.admin])
