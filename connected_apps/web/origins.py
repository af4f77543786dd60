"""This site's own origins. The Host header can choose among them, but never adds one."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest
from django.http.request import split_domain_port

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.formats import uris

_DEFAULT_PORTS = {"http": "80", "https": "443"}


def of(request: HttpRequest) -> Iterator[str]:
    """Where a request may have been sent, likeliest first. A proxy may have changed its Host."""
    name, port = split_domain_port(request.get_host())
    for origin in app_settings().ORIGINS:
        scheme, _, host = origin.lower().partition("://")
        pattern, own_port = split_domain_port(host.removeprefix("*"))
        is_named = name.endswith(pattern) if pattern.startswith(".") else name == pattern
        default = _DEFAULT_PORTS[scheme]
        if is_named and (port or default) == (own_port or default):
            yield f"{scheme}://{name}:{port or default}"
    issuer = urlsplit(context.issuer())
    # Not by a pattern such as "*", which would let the caller name any server.
    if not name.startswith(".") and name in map(str.lower, settings.ALLOWED_HOSTS):
        yield f"{issuer.scheme}://{name}:{issuer.port or _DEFAULT_PORTS[issuer.scheme]}"
    yield uris.origin(context.issuer())
