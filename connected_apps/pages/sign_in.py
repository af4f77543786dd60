"""Sending a member to the host's login page, and knowing whether they signed in there."""

import time
from dataclasses import dataclass

from django.core import signing
from django.http import HttpRequest, HttpResponse, QueryDict
from django.utils.crypto import get_random_string
from django.utils.functional import cached_property

from connected_apps.adapter import Authentication, get_adapter, last_login_here
from connected_apps.conf import app_settings
from connected_apps.core.consent.authorization_request import AuthorizationRequest
from connected_apps.pages import choices, links
from connected_apps.web import login

# Added to the URL that the login page returns to: when we asked for the sign-in.
_MARKER = "login_requested"
_SPENT = "connected_apps.spent_logins"
_VALID_SECONDS = 15 * 60


@dataclass
class SignIn:
    request: HttpRequest
    asked: AuthorizationRequest

    @cached_property
    def authentication(self) -> Authentication:
        return get_adapter().get_authentication(self.request, self.asked.acr_values)

    @property
    def is_needed(self) -> bool:
        if not self.request.user.is_authenticated:
            return True
        # A sign-in made for this very request is fresh enough, or max_age=0 would loop.
        if self.just_happened:
            return False
        max_age, auth_time = self.asked.max_age, self.authentication.auth_time
        if "login" in self.asked.prompt or max_age == 0:
            return True
        return max_age is not None and (auth_time is None or time.time() - auth_time > max_age)

    @property
    def is_too_weak(self) -> bool:
        return self.asked.requires_acr and self.authentication.acr not in self.asked.acr_values

    @property
    def just_happened(self) -> bool:
        return self._is_since_asked(self.authentication.auth_time)

    @property
    def was_futile(self) -> bool:
        """They did sign in, but through a service that vouches only for an earlier time."""
        return self._is_since_asked(last_login_here(self.request))

    @property
    def was_skipped(self) -> bool:
        """Some login pages send a signed-in user straight back."""
        return self.request.user.is_authenticated and self._marker is not None

    @property
    def wants_sign_up(self) -> bool:
        """With no page for it, `prompt=create` gets what it can have: the usual sign-in."""
        is_first_visit = _MARKER not in self.request.GET  # Once is enough.
        return "create" in self.asked.prompt and is_first_visit and bool(app_settings().SIGNUP_URL)

    def start(self) -> HttpResponse:
        choices.keep_ticks(self.request, self.asked.client)
        query = self.request.GET.copy()
        query[_MARKER] = signing.dumps([int(time.time()), get_random_string(8)], salt=_salt(query))
        back = links.to_same_page(self.request, query)
        hints = dict(self.asked.login_hints)
        if self.asked.acr_values:
            hints["acr_values"] = " ".join(self.asked.acr_values)
        return login.redirect(self.request, back, hints, signup=self.wants_sign_up)

    def finish(self) -> None:
        """A sign-in answers one request, once."""
        if self._marker:
            self.request.session[_SPENT] = [
                *self.request.session.get(_SPENT, [])[-9:],
                self._marker[1],
            ]

    def _is_since_asked(self, moment: int | None) -> bool:
        return self._marker is not None and moment is not None and moment >= self._marker[0]

    @cached_property
    def _marker(self) -> tuple[int, str] | None:
        try:
            asked_at, nonce = signing.loads(
                self.request.GET.get(_MARKER, ""),
                salt=_salt(self.request.GET),
                max_age=_VALID_SECONDS,
            )
        except signing.BadSignature:
            return None
        return None if nonce in self.request.session.get(_SPENT, []) else (asked_at, nonce)


def _salt(query: QueryDict) -> str:
    return repr((_MARKER, sorted(pair for pair in query.lists() if pair[0] != _MARKER)))
