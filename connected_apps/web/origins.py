"""This site's own origins. The Host header can choose among them, but never adds one."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from django.conf import settings
from django.core.signals import setting_changed
from django.dispatch import receiver
from django.http import HttpRequest
from django.http.request import split_domain_port
from django.utils.encoding import escape_uri_path

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.formats import uris
from connected_apps.web import prefix

_DEFAULT_PORTS = {"http": "80", "https": "443"}


def urls_named_by(request: HttpRequest, path: str) -> list[str]:
    """Where a request may have been sent, likeliest first. A proxy may have changed its Host."""
    path = _escaped(path)
    return [origin + path for origin in _for_host(request.get_host(), context.issuer()).named]


def urls_under_any_name(request: HttpRequest, path: str) -> Iterator[str]:
    """The same view answers at each of these."""
    paths = list(map(_escaped, prefix.possible_paths(request, path)))
    for origin in _for_host(request.get_host(), context.issuer()).every:
        for each in paths:
            yield origin + each


class _Origins(NamedTuple):
    """In canonical form, so that the URLs above are too."""

    named: list[str]
    every: list[str]


@lru_cache(maxsize=256)
def _for_host(host: str, issuer: str) -> _Origins:
    name, port = split_domain_port(host)
    every = list(_origins(name))
    named = [origin for origin in every if origin[1] == name]
    exact = [origin for origin in named if origin[2] == (port or _DEFAULT_PORTS[origin[0]])]
    own = uris.canonical_resource(uris.origin(issuer))
    return _Origins([*map(_spelt, exact or named), own], list(map(_spelt, every)))


@receiver(setting_changed)
def _forget(**kwargs: Any) -> None:
    _for_host.cache_clear()


def _spelt(origin: tuple[str, str, str]) -> str:
    return uris.canonical_resource("{}://{}:{}".format(*origin))


def _escaped(path: str) -> str:
    return "" if path == "/" else escape_uri_path(path)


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
