"""The base of the pages that a client sends a member to."""

from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, QueryDict

from connected_apps.errors import Refusal, bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.pages import advice, links
from connected_apps.pages.base import Page
from connected_apps.toolkit.http import redirect_to_client


class ProtocolPage(Page):
    """The client's request stays in the query, and is validated again at each step.

    Our own forms post a `decision` to that same URL.
    """

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        response = super().dispatch(request, *args, **kwargs)
        # Django's default would cut an app off from the popup in which it opened this page.
        response["Cross-Origin-Opener-Policy"] = "unsafe-none"
        return response

    def is_our_form(self) -> bool:
        """A client's own POST has no decision, and no CSRF token."""
        try:
            return self.request.method == "POST" and "decision" in self.request.POST
        except SuspiciousOperation:
            raise bad_request("The body is too large, or has too many parameters.") from None

    def show_repeated(self) -> HttpResponse:
        return self.show_advice(advice.ALREADY_ANSWERED, status=200)

    def respond(self, parameters: Parameters, decision: str | None) -> HttpResponse:
        raise NotImplementedError

    def query(self) -> QueryDict:
        return links.query_of(self.request)

    def get(self, request: HttpRequest) -> HttpResponse:
        return self._respond(request, None)

    def post(self, request: HttpRequest) -> HttpResponse:
        if self.is_our_form():
            return self._respond(request, request.POST["decision"])
        # A browser sends no SameSite=Lax cookie with another site's POST, but does with a GET.
        query = request.GET.copy()
        for name, values in request.POST.lists():
            query.setlist(name, values)
        return HttpResponseRedirect(links.to_same_page(request, query), status=303)

    def leave(self, url: str, client: Client, *, silently: bool = False) -> HttpResponse:
        # Under `form-action 'self'`, Chromium blocks a redirect that leaves the site after one
        # of its forms, the login form included. A page that moves on by itself is not blocked.
        if not silently and self.request.headers.get("Sec-Fetch-Site") == "same-origin":
            return self.show("returning", client=client, url=url)
        see_other = self.request.method == "POST" or client.fapi  # FAPI 2.0 5.3.2.2
        return redirect_to_client(url, status=303 if see_other else 302)

    def _respond(self, request: HttpRequest, decision: str | None) -> HttpResponse:
        try:
            request.GET = self.query()  # type: ignore[assignment]
            self.prefer(request.GET.get("ui_locales"))  # The query may have been a stored one.
            return self.respond(Parameters(request.GET), decision)
        except Refusal:
            raise
        except Exception:
            # Django's error report quotes the query, which may hold an ID token.
            request.GET, request.META["QUERY_STRING"] = QueryDict(), ""
            for header in ("RAW_URI", "REQUEST_URI", "HTTP_REFERER"):
                request.META.pop(header, None)
            raise
