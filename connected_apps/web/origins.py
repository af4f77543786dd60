"""This site's own origins. The Host header can choose among them, but never adds one."""

from collections.abc import Iterator
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest
from django.http.request import split_domain_port
from django.utils.encoding import escape_uri_path

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.formats import uris
from connected_apps.web import prefix

_DEFAULT_PORTS = {"http": "80", "https": "443"}


def urls_named_by(request: HttpRequest, path: str) -> Iterator[str]:
    """Where a request may have been sent, likeliest first. A proxy may have changed its Host."""
    name, port = split_domain_port(request.get_host())
    named = [origin for origin in _origins(name) if origin[1] == name]
    exact = [origin for origin in named if origin[2] == (port or _DEFAULT_PORTS[origin[0]])]
    for origin in exact or named:
        yield "{}://{}:{}".format(*origin) + escape_uri_path(path)
    yield uris.origin(context.issuer()) + escape_uri_path(path)


def urls_under_any_name(request: HttpRequest, path: str) -> Iterator[str]:
    """The same view answers at each of these."""
    paths = prefix.possible_paths(request, path)
    for origin in _origins(split_domain_port(request.get_host())[0]):
        for each in paths:
            yield "{}://{}:{}".format(*origin) + escape_uri_path(each)


def _origins(requested: str) -> Iterator[tuple[str, str, str]]:
    """(scheme, name, port). A wildcard stands for the requested name, if it covers that."""
    for origin in app_settings().ORIGINS:
        scheme, _, host = origin.lower().partition("://")
        name, port = split_domain_port(host.removeprefix("*"))
        if not name.startswith(".") or requested.endswith(name):
            yield (
                scheme,
                requested if name.startswith(".") else name,
                port or _DEFAULT_PORTS[scheme],
            )
    issuer = urlsplit(context.issuer())
    for name in dict.fromkeys([split_domain_port(issuer.netloc)[0], *settings.ALLOWED_HOSTS]):
        if not name.startswith((".", "*")):  # A pattern would let the caller name any server.
            yield issuer.scheme, name.lower(), str(issuer.port or _DEFAULT_PORTS[issuer.scheme])
