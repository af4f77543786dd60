"""Sending a member to the host's login page, and knowing whether they signed in there."""

import time
from dataclasses import dataclass
from functools import cached_property

from django.contrib.auth.views import redirect_to_login
from django.core import signing
from django.core.exceptions import DisallowedRedirect
from django.http import HttpRequest, HttpResponse

from connected_apps.adapter import Authentication, get_adapter
from connected_apps.core.consent import AuthorizationRequest
from connected_apps.errors import bad_request

# Added to the URL that the login page returns to: when we asked for the sign-in.
_ASKED_AT = "login_requested"
_SALT = "connected_apps.login_requested"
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
    def just_happened(self) -> bool:
        auth_time = self.authentication.auth_time
        return self._asked_at is not None and auth_time is not None and auth_time >= self._asked_at

    @property
    def was_skipped(self) -> bool:
        """Some login pages send a signed-in user straight back."""
        return self.request.user.is_authenticated and self._asked_at is not None

    def start(self) -> HttpResponse:
        query = self.request.GET.copy()
        query[_ASKED_AT] = signing.dumps(int(time.time()), salt=_SALT)
        login_url = get_adapter().get_login_url(self.request, dict(self.asked.login_hints))
        try:
            return redirect_to_login(f"{self.request.path}?{query.urlencode()}", login_url)
        except DisallowedRedirect:
            raise bad_request("The request is too long to carry through the login page.") from None

    @cached_property
    def _asked_at(self) -> int | None:
        marker = self.request.GET.get(_ASKED_AT, "")
        try:
            return int(signing.loads(marker, salt=_SALT, max_age=_VALID_SECONDS))
        except signing.BadSignature:
            return None
