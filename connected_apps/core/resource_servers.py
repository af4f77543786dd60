"""Which resource server a URL belongs to. The issuer's own origin is always one."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from connected_apps import uris
from connected_apps.core import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import ResourceServer


def this_site() -> ResourceServer:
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


def serving(url: str) -> ResourceServer | None:
    """The nearest one at or above a URL, so that one server can sit inside another's path."""
    segments = uris.canonical_resource(url)[: ResourceServer.URL_LENGTH + 1].split("/")
    prefixes = ["/".join(segments[:end]) for end in range(len(segments), 2, -1)]
    candidates = [prefix + ending for prefix in prefixes for ending in ("/", "")]
    found = _among(candidates)
    return next((found[candidate] for candidate in candidates if candidate in found), None)


def scopes_of(server: ResourceServer) -> list[str]:
    """Empty if it takes them all."""
    return [] if server._state.adding else list(server.scopes.values_list("id", flat=True))


def _among(urls: list[str]) -> dict[str, ResourceServer]:
    return {
        server.url: server for server in (this_site(), *ResourceServer.objects.filter(url__in=urls))
    }
