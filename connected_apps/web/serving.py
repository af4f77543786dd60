"""The context of an HTTP request, and this provider's public URLs."""

import ipaddress
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import lru_cache, wraps
from http import HTTPStatus
from typing import Any

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.encoding import escape_uri_path
from django.views.decorators.debug import sensitive_post_parameters, sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.events import context, refusals, request_log
from connected_apps.core.policy import resource_servers
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.web import origins, prefix

View = Callable[..., HttpResponseBase]


def context_of(request: HttpRequest) -> context.Context:
    current = context.Context(address=client_address(request))
    if settings.DEBUG and not app_settings().ISSUER:
        current.debug_issuer = request.build_absolute_uri("/").rstrip("/")
    return current


def serve(request: HttpRequest) -> AbstractContextManager[context.Context]:
    return context.use(context_of(request))


def provider_view(view: View) -> View:
    """Make a view independent of the host's middleware, and keep secrets out of its reports."""

    @sensitive_variables()
    @sensitive_post_parameters()
    @wraps(view)
    def wrapper(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        start, status = time.perf_counter(), 500
        with serve(request) as current:
            try:
                response = view(request, *args, **kwargs)
                status = response.status_code
            finally:
                if status >= 400 and not current.outcome:
                    current.outcome = HTTPStatus(status).name.lower()
                request_log.record(current, request, status, time.perf_counter() - start)
        response["X-Request-ID"] = current.request_id
        return response

    # A revocation made on seeing a replay has to outlast the error response.
    for alias in settings.DATABASES:
        wrapper = transaction.non_atomic_requests(using=alias)(wrapper)
    return login_not_required(wrapper)


def name_actor(actor: str) -> None:
    """Say who is acting, for the audit log."""
    if current := context.current():
        current.actor = actor


def name_client(client_id: str, cache_version: str | None = None) -> None:
    """Say whose request this is, in case it is refused."""
    if current := context.current():
        current.client_id, current.cache_version = client_id, cache_version


def note_refusal(request: HttpRequest, refusal: Refusal) -> None:
    match = request.resolver_match
    context.note_outcome(refusal.cause.name)
    refusals.note(refusal, (match and (match.url_name or match.route)) or "")


def request_id() -> str:
    return (context.current() or context.Context()).request_id


def client_address(request: HttpRequest) -> str | None:
    """Each trusted proxy appends one address. Any before those are the caller's own words."""
    hops = [request.META.get("REMOTE_ADDR", "")]
    if proxies := app_settings().TRUSTED_PROXY_COUNT:
        hops = request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")[-proxies:][:1] + hops
    return next(filter(None, map(_as_address, hops)), None)


@lru_cache(maxsize=1024)
def _as_address(text: str) -> str | None:
    try:
        return str(ipaddress.ip_address(text.strip().partition("%")[0]))
    except ValueError:
        return None


def public_url(route: str, *args: str) -> str:
    """Built on the issuer, never on the request, which a proxy may have rewritten."""
    return uris.origin(context.issuer()) + _public_path(route, *args)


def _public_path(route: str, *args: str) -> str:
    return escape_uri_path(prefix.of_site()) + prefix.route(route, *args)


def request_urls(request: HttpRequest) -> list[str]:
    """What a client may rightly call the URL of this request."""
    return origins.urls_named_by(request, prefix.public_path(request, request.path))


def endpoint_urls(request: HttpRequest) -> list[str]:
    """The same for one of our endpoints, starting with the URL that we advertise."""
    match = request.resolver_match
    return [public_url(str(match and match.url_name)), *request_urls(request)]


def resource_server(
    request: HttpRequest, path: str, version: str | None
) -> resource_servers.Server:
    """The server for a path as the request spells it, such as `request.path`."""
    return resource_server_at(request, prefix.public_path(request, path), version)


def resource_server_at(
    request: HttpRequest, path: str, version: str | None
) -> resource_servers.Server:
    """The server for a path from the root of this host."""
    return resource_servers.serving(version, origins.urls_named_by(request, path))


def authorization_endpoint() -> str:
    return app_settings().AUTHORIZATION_ENDPOINT or public_url("authorize")


def error_url(error_type: ErrorType) -> str:
    base = app_settings().ERROR_URL_BASE
    if base is None:
        issuer = app_settings().ISSUER or (context.current() or context.Context()).debug_issuer
        base = uris.origin(issuer) if issuer else ""  # The error may be that there is none.
        base += _public_path("errors") + "#"
    return base + error_type.name
