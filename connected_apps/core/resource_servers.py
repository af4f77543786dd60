"""Which resource server a URL belongs to. The issuer's own origin is always one."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from connected_apps import uris
from connected_apps.core import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import ResourceServer


def _this_site() -> ResourceServer:
    url = uris.canonical_resource(uris.origin(context.issuer()))
    return ResourceServer(name=urlsplit(url).netloc, url=url)


def named(urls: Sequence[str]) -> tuple[ResourceServer, ...]:
    """The servers that `resource` values name (RFC 8707 2)."""
    wanted = list(dict.fromkeys(map(uris.canonical_resource, urls)))
    found = _among(wanted) if wanted else {}
    for url in wanted:
        if url not in found:
            raise Refusal(ErrorType.invalid_target, f"{url[:200]} is not a registered resource.")
    return tuple(found[url] for url in wanted)


def serving(urls: Sequence[str]) -> ResourceServer:
    """The nearest at or above the first URL that has one. A server can be inside another's path."""
    candidates = [candidate for url in urls for candidate in _at_and_above(url)]
    found = _among(candidates)
    return next((found[url] for url in candidates if url in found), None) or _this_site()


def _at_and_above(url: str) -> list[str]:
    segments = uris.canonical_resource(url)[: ResourceServer.URL_LENGTH + 1].split("/")
    prefixes = ["/".join(segments[:end]) for end in range(len(segments), 2, -1)]
    return [prefix + ending for prefix in prefixes for ending in ("/", "")]


def scopes_of(server: ResourceServer) -> list[str]:
    """Empty if it takes them all."""
    return [] if server._state.adding else list(server.scopes.values_list("id", flat=True))


def _among(urls: list[str]) -> dict[str, ResourceServer]:
    return {
        server.url: server
        for server in (_this_site(), *ResourceServer.objects.filter(url__in=urls))
    }
