"""The host's login page."""

from django.conf import global_settings
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.urls import is_valid_path

from connected_apps.adapter import get_adapter
from connected_apps.errors import ErrorType, Refusal


def redirect(request: HttpRequest, back: str, hints: dict[str, str]) -> HttpResponse:
    url = get_adapter().get_login_url(request, hints)
    if is_missing(url):
        raise Refusal(ErrorType.login_page_not_found)
    return redirect_to_login(back, url)


def is_missing(url: str) -> bool:
    """Only Django's default is in doubt. A URL that someone chose may be another server's."""
    default = global_settings.LOGIN_URL
    return url.partition("?")[0] == default and not is_valid_path(default)
