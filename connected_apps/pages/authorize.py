"""The authorization endpoint and its consent page."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlencode

from django.contrib.auth import logout
from django.core.exceptions import ValidationError
from django.http import HttpResponse, HttpResponseRedirect, QueryDict

from connected_apps.adapter import get_adapter, session_id
from connected_apps.core.consent import (
    approval,
    authorization_request,
    callbacks,
    grants,
    pushed_requests,
    request_objects,
    who_is_asked,
)
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.consent.callbacks import Callback
from connected_apps.core.directory import members
from connected_apps.core.events import context
from connected_apps.core.keys import secrets
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import languages, uris
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Authorization, Member
from connected_apps.pages import choices, links, picker
from connected_apps.pages.protocol import ProtocolPage
from connected_apps.pages.sign_in import SignIn
from connected_apps.web import client_ids, serving


class AuthorizePage(ProtocolPage):
    callback: Callback
    silent = False

    def respond(self, parameters: Parameters, decision: str | None) -> HttpResponse:
        with languages.english():  # A fault of its metadata document is a protocol error.
            client = client_ids.resolve(parameters.require("client_id"))
        request_uri = ""
        with suppress(Refusal):  # The request's checks tell the client.
            request_uri = parameters.get("request_uri") or ""
        if pushed_requests.is_pushed(request_uri):
            parameters = Parameters(pushed := pushed_requests.open(client, request_uri))
            self.prefer(pushed.get("ui_locales"))
        elif signed := request_objects.read(client, parameters, client_ids.fetch_keys):
            # As plain parameters, because the object may expire while the member signs in.
            plain = QueryDict(urlencode(signed, doseq=True))
            return HttpResponseRedirect(links.to_same_page(self.request, plain), status=303)
        else:
            parameters = Parameters(self.request.GET, request_objects.way_back(parameters))
        self.callback = callbacks.read(client, parameters)
        with suppress(Refusal):
            self.silent = authorization_request.read_prompt(parameters) == {"none"}
        try:
            asked = authorization_request.read(client, parameters, Via.PAGE, request_uri)
            return self._advance(asked, decision)
        except Refusal as refusal:
            if refusal.error_type.status >= 500:  # For this site's developer, not for the client.
                raise
            serving.note_refusal(self.request, refusal)
            error = _as_error(refusal)
        if request_uri:
            pushed_requests.spend(client, request_uri)
        if decision is None and self._would_be_an_open_redirect():
            return self._answer_on_a_click(error)
        return self._answer(error)

    def _would_be_an_open_redirect(self) -> bool:
        """Anyone can register a client, and then link to a request that fails (RFC 9700 4.11.2)."""
        client = self.callback.client
        if client.is_verified or uris.reaches_device(self.callback.redirect_uri):
            return False
        if self.request.headers.get("Sec-Fetch-Dest") != "document":
            return False
        own = get_adapter().get_members(self.user) if self.user.is_authenticated else ()
        return not grants.live().filter(client=client, member__in=[m.id for m in own]).exists()

    def _answer_on_a_click(self, error: dict[str, str]) -> HttpResponse:
        callback, is_posted = self.callback, self.callback.response_mode == "form_post"
        return self.show(
            "leaving",
            status=400,
            description=error["error_description"],
            destination=choices.destination(callback.redirect_uri),
            url=callback.redirect_uri if is_posted else callback.url(error),
            fields=callback.response(error) if is_posted else None,
        )

    def _advance(self, asked: AuthorizationRequest, decision: str | None) -> HttpResponse:
        if decision not in (None, "allow", "deny", "sign_in") and not picker.only_looks(decision):
            raise bad_request("The decision must be allow or deny.")
        if decision == "deny":
            raise Refusal(ErrorType.access_denied, "The member declined.")
        if decision == "sign_in":
            logout(self.request)

        sign_in = SignIn(self.request, asked)
        if sign_in.wants_sign_up:
            return sign_in.start()
        if sign_in.is_needed:
            return self._send_to(sign_in)
        own = members.memberships(self.user)
        if len(own) == 1:  # The organization's row is not loaded, and may just have been deleted.
            context.note_organization_id(own[0].organization_id)
        if unmet := _unmet_requirement(sign_in, own):
            if self.silent or sign_in.just_happened:
                raise unmet
            return self._send_to(sign_in)

        options = who_is_asked.options(asked, own)
        if decision == "allow":
            asked = replace(asked, was_shown=True)
            asked, access = choices.chosen(self.request, asked, options) or (asked, None)
        elif picker.only_looks(decision):
            access, self.is_kept_for_back = None, True
        elif self.silent:
            # Nobody can be asked, so it stays connected only if the member has agreed to that.
            least = replace(asked, stays_connected=False)
            access = _silent_choice(least, self.callback, options)
            asked = least if who_is_asked.is_required(asked, self.callback, access) else asked
        elif _needs_no_answer(asked, self.callback, options):
            access = options[0]
        else:
            access = None
        if access is None:
            return self._ask(asked, options)
        context.note_organization(access.organization)
        sid = session_id(self.request)
        try:
            code = approval.approve(asked, self.callback, access, sign_in.authentication, sid)
        except approval.Outdated:
            return self._ask(asked, who_is_asked.options(asked, own))
        except ValidationError as error:
            return self._ask(asked, options, error.messages)
        sign_in.finish()
        return self._answer({"code": code})

    def _send_to(self, sign_in: SignIn) -> HttpResponse:
        if self.silent:
            raise Refusal(ErrorType.login_required)
        if sign_in.was_futile:
            raise Refusal(ErrorType.login_required, "The sign-in was not recent enough.")
        if sign_in.was_skipped:
            return self.show("sign_in_again", client=self.callback.client)
        return sign_in.start()

    def _ask(
        self, asked: AuthorizationRequest, options: list[MemberAccess], problems: Sequence[str] = ()
    ) -> HttpResponse:
        return self.show(
            "consent",
            **choices.return_context(self.callback.redirect_uri),
            **choices.form_context(self.request, asked, options, problems),
        )

    def still_holds(self, action: str) -> bool:
        """An app that gets a used code presents it again, which ends the tokens of that code."""
        if not action.startswith("code:"):
            return True
        unspent = Authorization.objects.filter(used_at=None, grant__revoked_at=None)
        return unspent.filter(code_digest=action.removeprefix("code:")).exists()

    def _answer(self, response: dict[str, str]) -> HttpResponse:
        callback, code = self.callback, response.get("code")
        if self.user.is_authenticated:  # A visitor's Deny should not cost a row.
            context.note_action(f"code:{secrets.digest(code)}" if code else "refused")
        if callback.response_mode == "form_post":
            fields = callback.response(response)
            return self.show(
                "form_post", client=callback.client, url=callback.redirect_uri, fields=fields
            )
        return self.leave(callback.url(response), callback.client, silently=self.silent)


def _unmet_requirement(sign_in: SignIn, own: list[Member]) -> Refusal | None:
    """What the client insists on, and another sign-in might provide."""
    asked = sign_in.asked
    if asked.member_ids and asked.member_ids.isdisjoint(member.id for member in own):
        return Refusal(ErrorType.login_required, "Another user is signed in.")
    if sign_in.is_too_weak:
        return Refusal(ErrorType.unmet_authentication_requirements)
    return None


def _needs_no_answer(
    asked: AuthorizationRequest, callback: Callback, options: list[MemberAccess]
) -> bool:
    if len(options) != 1 or "select_account" in asked.prompt:
        return False
    return who_is_asked.can_approve(options[0]) and not who_is_asked.is_required(
        asked, callback, options[0]
    )


def _silent_choice(
    asked: AuthorizationRequest, callback: Callback, options: list[MemberAccess]
) -> MemberAccess:
    approvable = [access for access in options if who_is_asked.can_approve(access)]
    if not approvable:
        raise Refusal(ErrorType.access_denied)
    consented = [
        access for access in approvable if not who_is_asked.is_required(asked, callback, access)
    ]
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
