"""An optional short cut to the protocol's endpoints, past the middleware that follows it."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import Any

from asgiref.sync import iscoroutinefunction, markcoroutinefunction, sync_to_async
from django.http import HttpRequest, HttpResponse
from django.urls import (
    NoReverseMatch,
    Resolver404,
    ResolverMatch,
    URLResolver,
    get_resolver,
)

from connected_apps.conf import app_settings
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import prefix

__all__ = ["FastPathMiddleware"]

_ROUTES = (
    *("token", "introspect", "userinfo", "revoke", "par", "device-authorization", "register"),
    *("jwks", "openid-configuration", "oauth-authorization-server"),
)


class FastPathMiddleware:
    """These endpoints read no cookie, so they need no session, no user and no CSRF check."""

    sync_capable = async_capable = True

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        self._get_response, self._answer = get_response, _answer
        if iscoroutinefunction(get_response):
            markcoroutinefunction(self)
            self._answer = sync_to_async(_answer)

    def __call__(self, request: HttpRequest) -> Any:
        match = _endpoints(get_resolver(), app_settings().project_id).get(request.path_info)
        if match is None or hasattr(request, "urlconf"):
            return self._get_response(request)
        return self._answer(request, match)


def _answer(request: HttpRequest, match: ResolverMatch) -> Any:
    request.get_host()  # This and the length are what CommonMiddleware would see to.
    request.resolver_match = match
    response: HttpResponse = match.func(request, *match.args, **match.kwargs).render()
    response["Content-Length"] = len(response.content)
    return response


@lru_cache(maxsize=1)
def _endpoints(resolver: URLResolver, project_id: str) -> dict[str, ResolverMatch]:
    """By path. The host's URLconf is asked once, so that a view of its own still comes first."""
    found = {}
    for name in _ROUTES:
        for route in ([name], [f"legacy:{name}", project_id]):
            with suppress(NoReverseMatch, Resolver404):
                match = resolver.resolve(path := prefix.route(*route))
                if issubclass(getattr(match.func, "cls", object), ProtocolEndpoint):
                    found[path] = match
    return found
