"""The host's login page."""

from collections.abc import Mapping
from urllib.parse import quote

from django.conf import global_settings
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.shortcuts import resolve_url
from django.urls import NoReverseMatch, is_valid_path

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris

# A hint is only a courtesy, and must not make the URL too long for the server.
_LONGEST_HINT = 600


def redirect(
    request: HttpRequest, back: str, hints: Mapping[str, str], *, signup: bool = False
) -> HttpResponse:
    short = {name: hint for name, hint in hints.items() if len(quote(hint)) <= _LONGEST_HINT}
    if signup:
        url = uris.with_query(resolve_url(app_settings().SIGNUP_URL or ""), short)
    else:
        try:
            url = get_adapter().get_login_url(request, short)
        except NoReverseMatch:
            raise Refusal(ErrorType.login_page_not_found) from None
    if is_missing(url):
        raise Refusal(ErrorType.login_page_not_found)
    return redirect_to_login(back, url)


def is_missing(url: str) -> bool:
    """Only a name or Django's default is in doubt. A chosen URL may be another server's."""
    default = global_settings.LOGIN_URL
    try:
        return resolve_url(url).partition("?")[0] == default and not is_valid_path(default)
    except NoReverseMatch:
        return True
