"""Sending a member to the host's login page, and knowing whether they signed in there."""

import time

from django.contrib.auth.views import redirect_to_login
from django.core import signing
from django.http import HttpRequest, HttpResponse

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import AuthorizationRequest

# Added to the URL that the login page returns to: when we asked for the sign-in.
_ASKED_AT = "login_requested"
_SALT = "connected_apps.login_requested"
_VALID_SECONDS = 15 * 60


def is_needed(request: HttpRequest, authorization: AuthorizationRequest) -> bool:
    if not request.user.is_authenticated:
        return True
    if "login" not in authorization.prompt and authorization.max_age is None:
        return False
    auth_time = get_adapter().get_auth_time(request)
    if auth_time is None:
        return True
    # A sign-in made for this very request is fresh enough, or max_age=0 would loop.
    asked_at = _asked_at(request)
    if asked_at is not None and auth_time >= asked_at:
        return False
    max_age = authorization.max_age
    return "login" in authorization.prompt or not max_age or time.time() - auth_time > max_age


def was_skipped(request: HttpRequest) -> bool:
    """Some login pages send a signed-in user straight back."""
    return request.user.is_authenticated and _asked_at(request) is not None


def start(request: HttpRequest) -> HttpResponse:
    query = request.GET.copy()
    query[_ASKED_AT] = signing.dumps(int(time.time()), salt=_SALT)
    return redirect_to_login(f"{request.path}?{query.urlencode()}")


def _asked_at(request: HttpRequest) -> int | None:
    try:
        return int(
            signing.loads(request.GET.get(_ASKED_AT, ""), salt=_SALT, max_age=_VALID_SECONDS)
        )
    except signing.BadSignature:
        return None
