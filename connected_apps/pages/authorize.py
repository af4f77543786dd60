"""The authorization endpoint and its consent page."""

from django.contrib.auth import logout
from django.http import HttpRequest, HttpResponse
from django.utils.decorators import method_decorator
from django.views.decorators.csrf import csrf_protect

from connected_apps import uris
from connected_apps.adapter import get_adapter
from connected_apps.core import consent, members
from connected_apps.core.access import MemberAccess
from connected_apps.core.callbacks import Callback
from connected_apps.core.consent import AuthorizationRequest
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.pages import choices, sign_in
from connected_apps.pages.base import Page
from connected_apps.toolkit.http import redirect_to_client
from connected_apps.web import authorization
from connected_apps.web.parameters import Parameters


@method_decorator(csrf_protect, name="dispatch")
class AuthorizePage(Page):
    """The request stays in the query throughout, and is validated again at each step."""

    callback: Callback
    silent = False

    def get(self, request: HttpRequest) -> HttpResponse:
        parameters = Parameters(request.GET)
        self.callback = authorization.read_callback(parameters)
        self.silent = request.GET.get("prompt", "").strip() == "none"
        try:
            return self._advance(authorization.read_request(self.callback, parameters))
        except Refusal as refusal:
            return self._answer(_as_error(refusal))

    def post(self, request: HttpRequest) -> HttpResponse:
        return self.get(request)

    def _advance(self, asked: AuthorizationRequest) -> HttpResponse:
        request = self.request
        decision = request.POST.get("decision")
        if decision == "deny":
            raise Refusal(ErrorType.access_denied, "The member declined.")
        if decision == "sign_in":
            logout(request)
        if sign_in.is_needed(request, asked):
            return self._sign_in()

        options = consent.options(asked, members.memberships(request.user))  # type: ignore[arg-type]
        if decision == "allow":
            return self._approve(asked, choices.chosen(request, options))
        if decision is not None:
            raise bad_request("The decision must be allow or deny.")
        if self.silent:
            return self._approve(asked, _silent_choice(asked, options))
        if _needs_no_answer(asked, options):
            return self._approve(asked, options[0])
        return self._ask(asked, options)

    def _sign_in(self) -> HttpResponse:
        if self.silent:
            raise Refusal(ErrorType.login_required)
        if sign_in.was_skipped(self.request):
            return self.show("sign_in_again", client=self.callback.client)
        return sign_in.start(self.request)

    def _ask(self, asked: AuthorizationRequest, options: list[MemberAccess]) -> HttpResponse:
        form = choices.form_context(options)
        return self.show(
            "consent",
            status=200 if form["preselected"] else 403,
            client=asked.client,
            username=self.request.user.get_username(),
            resources=asked.resources,
            organization_requested=asked.organization is not None,
            destination=choices.destination(self.callback.redirect_uri),
            on_device=uris.reaches_device(self.callback.redirect_uri),
            **form,
        )

    def _approve(self, asked: AuthorizationRequest, access: MemberAccess) -> HttpResponse:
        code = consent.approve(asked, access, get_adapter().get_auth_time(self.request))
        return self._answer({"code": code})

    def _answer(self, response: dict[str, str]) -> HttpResponse:
        url = self.callback.url(response)
        # Under `form-action 'self'`, Chromium blocks a redirect that leaves the site after one
        # of its forms, the login form included. A page that moves on by itself is not blocked.
        if not self.silent and self.request.headers.get("Sec-Fetch-Site") == "same-origin":
            return self.show("returning", client=self.callback.client, url=url)
        return redirect_to_client(url, status=303 if self.request.method == "POST" else 302)


def _needs_no_answer(asked: AuthorizationRequest, options: list[MemberAccess]) -> bool:
    if len(options) != 1 or "select_account" in asked.prompt:
        return False
    return consent.can_approve(options[0]) and not consent.is_required(asked, options[0])


def _silent_choice(asked: AuthorizationRequest, options: list[MemberAccess]) -> MemberAccess:
    approvable = [access for access in options if consent.can_approve(access)]
    if not approvable:
        raise Refusal(ErrorType.access_denied)
    consented = [access for access in approvable if not consent.is_required(asked, access)]
    if not consented:
        raise Refusal(ErrorType.consent_required)
    if len(consented) > 1:
        raise Refusal(ErrorType.account_selection_required)
    return consented[0]


def _as_error(refusal: Refusal) -> dict[str, str]:
    error = refusal.as_oauth()
    if error["error"] == "invalid_grant":  # A failed live check, in this endpoint's vocabulary.
        error["error"] = "access_denied"
    return error
