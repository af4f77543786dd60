"""Where a member enters a device's code (RFC 8628 3.3)."""

from dataclasses import replace
from typing import Any

from django.contrib.auth import logout
from django.core.exceptions import ValidationError
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from connected_apps.adapter import get_adapter, session_id
from connected_apps.core.consent import approval, devices, grants, who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest
from connected_apps.core.directory import members
from connected_apps.core.events import context
from connected_apps.core.governance import connections
from connected_apps.core.keys import secrets
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client, DeviceCode
from connected_apps.pages import choices, picker
from connected_apps.pages.base import MemberPage
from connected_apps.pages.sign_in import SignIn
from connected_apps.web import ratelimits

_LIMIT = "wrong_device_code"
_KNOWN_CODES = "connected_apps.user_codes"


class DevicePage(MemberPage):
    def handle(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        """A member who signs out here reaches the login page with the device's demands."""
        if request.POST.get("decision") == "sign_in" and request.user.is_authenticated:
            typed = Parameters(request.GET).get("user_code")
            if device := typed and self._find(typed):
                asked = devices.request_of(device)
                logout(request)
                return SignIn(request, asked).start()
        if not request.user.is_authenticated and "user_code" in request.GET:
            # A visitor may not look a code up, but their sign-in has to count as made for it.
            return SignIn(request, AuthorizationRequest(Client())).start()
        return super().handle(request, *args, **kwargs)

    def get(self, request: HttpRequest) -> HttpResponse:
        return self._respond(None)

    def post(self, request: HttpRequest) -> HttpResponse:
        return self._respond(request.POST.get("decision"))

    def _respond(self, decision: str | None) -> HttpResponse:
        typed = Parameters(self.request.GET).get("user_code")
        if typed is None:
            return self.show("device")
        if answered := self._answered(typed):
            return self._show_outcome(_outcome(answered), answered, is_late=bool(decision))
        device = self._find(typed)
        if device is None:
            return self.show("device", status=400, typed=typed)
        if decision == "deny":
            devices.decline(device)
            context.note_action("not connected")
            return self._show_outcome("not connected", device)

        asked = replace(devices.request_of(device), was_shown=True)
        sign_in = SignIn(self.request, asked)
        if sign_in.is_needed or sign_in.is_too_weak:
            if not sign_in.was_skipped:
                return sign_in.start()
            # The device cannot be redirected an error, so the member may try again or cancel.
            fell_short = sign_in.just_happened or sign_in.was_futile
            return self.show("sign_in_again", client=device.client, fell_short=fell_short)

        # Always asked, even for a first party: the code may have come from someone else's device.
        own = members.memberships(self.user)
        options = who_is_asked.options(asked, own)
        self.is_kept_for_back, problems = picker.only_looks(decision), []
        if decision == "allow" and (answer := choices.chosen(self.request, asked, options)):
            try:
                sid = session_id(self.request)
                devices.approve(device, *answer, sign_in.authentication, sid)
            except approval.Outdated:
                options = who_is_asked.options(asked, own)
            except ValidationError as error:
                problems = error.messages
            else:
                sign_in.finish()
                context.note_action("connected")
                return self._show_outcome("connected", device)
        form = choices.form_context(self.request, asked, options, problems)
        return self.show("device_consent", user_code=devices.canonical(typed), **form)

    def _answered(self, typed: str) -> DeviceCode | None:
        """Only a code that this browser has entered while the code was waiting."""
        digest = secrets.digest(devices.canonical(typed))
        if digest not in self.request.session.get(_KNOWN_CODES, ()):
            return None
        answered = DeviceCode.objects.filter(user_code_digest=digest, answered_at__isnull=False)
        own = [member.id for member in get_adapter().get_members(self.user)]
        is_theirs = Q(authorization=None) | Q(authorization__grant__member__in=own)
        return answered.filter(is_theirs).select_related("client", "authorization").first()

    def still_holds(self, action: str) -> bool:
        device = self._answered(self.request.GET.get("user_code", ""))
        return device is not None and _outcome(device) == action

    def _show_outcome(self, outcome: str, device: DeviceCode, **more: Any) -> HttpResponse:
        return self.show(
            "device_done",
            client=device.client,
            approved=outcome == "connected",
            has_ended=outcome == "ended",
            **more,
        )

    def _find(self, typed: str) -> DeviceCode | None:
        # The user pays before the look-up, or guessing could go on past the limit. The address
        # pays only for a wrong code, so that others behind it can still enter a right one.
        digest = secrets.digest(devices.canonical(typed))
        known = self.request.session.get(_KNOWN_CODES, [])
        if digest not in known:
            ratelimits.count(_LIMIT, f"user:{self.user.pk}")
        device = devices.find_pending(typed)
        if device is None:
            ratelimits.count(_LIMIT, ratelimits.network())
        elif digest not in known:
            self.request.session[_KNOWN_CODES] = [*known[-4:], digest]
        return device


def _outcome(device: DeviceCode) -> str:
    family = device.authorization
    if family is None or (not family.used_at and device.expires_at <= timezone.now()):
        return "not connected"
    found = connections.describe(grants.live().filter(pk=family.grant_id))
    return "ended" if family.revoked_at or not found or found[0].obstacle else "connected"
