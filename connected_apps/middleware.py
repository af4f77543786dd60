"""An optional short cut to the protocol's endpoints, past the middleware that follows it."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from asgiref.sync import iscoroutinefunction, markcoroutinefunction, sync_to_async
from django.conf import settings
from django.core.exceptions import MiddlewareNotUsed
from django.http import HttpRequest, HttpResponse
from django.urls import (
    NoReverseMatch,
    Resolver404,
    ResolverMatch,
    URLResolver,
    get_resolver,
)
from django.utils.module_loading import import_string

from connected_apps import urls
from connected_apps.conf import app_settings
from connected_apps.web import prefix

__all__ = ["FastPathMiddleware"]

_VIEW_HOOKS = ("process_view", "process_template_response")
# The `process_view` of these only labels a trace and keeps no state, so we can call it ourselves.
_OBSERVERS = "opentelemetry.instrumentation.django."


class FastPathMiddleware:
    """These endpoints read no cookie, so they need no session, no user and no CSRF check."""

    sync_capable = async_capable = True

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        if hooked := hooked_above():  # One may be a filter, which we must not let a request past.
            raise MiddlewareNotUsed(f"It would skip a hook of {hooked[0]}.")
        observers = [import_string(name) for name in _above() if name.startswith(_OBSERVERS)]
        hooks = [
            cls(get_response).process_view for cls in observers if hasattr(cls, "process_view")
        ]
        self._get_response = get_response
        self._answer: Callable[..., Any] = partial(_answer, hooks)
        if iscoroutinefunction(get_response):
            markcoroutinefunction(self)
            self._answer = sync_to_async(self._answer)

    def __call__(self, request: HttpRequest) -> Any:
        ours = app_settings()
        match = _endpoints(get_resolver(), ours.project_id, ours.ISSUER).get(request.path_info)
        if match is None or hasattr(request, "urlconf"):
            return self._get_response(request)
        return self._answer(request, match)


def hooked_above() -> list[str]:
    """The middleware before ours with a hook that Django calls only on its own way to a view."""
    others = (name for name in _above() if not name.startswith(_OBSERVERS))
    return [name for name in others if any(hasattr(import_string(name), h) for h in _VIEW_HOOKS)]


def _above() -> list[str]:
    for place, name in enumerate(settings.MIDDLEWARE):
        middleware = import_string(name)
        if isinstance(middleware, type) and issubclass(middleware, FastPathMiddleware):
            return list(settings.MIDDLEWARE[:place])
    return []


def _answer(hooks: list[Callable[..., Any]], request: HttpRequest, match: ResolverMatch) -> Any:
    request.get_host()  # This and the length are what CommonMiddleware would see to.
    request.resolver_match = match
    for hook in hooks:
        hook(request, match.func, match.args, match.kwargs)
    response: HttpResponse = match.func(request, *match.args, **match.kwargs)
    response["Content-Length"] = len(response.content)
    return response


@lru_cache(maxsize=1)
def _endpoints(resolver: URLResolver, project_id: str, issuer: object) -> dict[str, ResolverMatch]:
    """By path. A view that the host has replaced or decorated may need its middleware.

    `issuer` is only for the cache's key, since `prefix.of_issuer()` reads that setting.
    """
    found = {}
    for pattern in (*urls.protocol, *urls.well_known):
        name = str(pattern.name)
        spellings = ("", [name]), (prefix.of_issuer(), [name]), ("", [f"legacy:{name}", project_id])
        for start, route in spellings:
            with suppress(NoReverseMatch, Resolver404):
                match = resolver.resolve(path := start + prefix.route(*route))
                if match.func is pattern.callback:
                    found[path] = match
    return found
