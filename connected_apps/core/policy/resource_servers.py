"""Which resource server a URL belongs to, and what a token is worth there.

They are cached per process under the policy's version. The issuer's own origin is always one.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any
from urllib.parse import unquote, urlsplit

from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.models import DeletedResourceServer, ResourceServer
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS


@dataclass(frozen=True)
class Server:
    name: str
    url: str
    #: The policy scopes that it accepts. None for all.
    scopes: tuple[str, ...] | None = None
    only_this_audience: bool = False
    requires_dpop: bool = False
    is_registered: bool = True

    def __str__(self) -> str:
        return self.name


def named(version: str | None, urls: Sequence[str], *, or_below: bool = True) -> tuple[Server, ...]:
    """The servers that a client's `resource` values stand for (RFC 8707 2)."""
    return tuple(dict.fromkeys(_named(version, url, or_below) for url in urls))


def still_registered(version: str | None, urls: Sequence[str]) -> tuple[Server, ...]:
    """For URLs that we stored. A server that is gone must not become the one above it."""
    found = (_registered(version).get(url) or _this_site(context.issuer()) for url in urls)
    return tuple(server for server, url in zip(found, urls, strict=True) if server.url == url)


def serving(version: str | None, urls: Iterable[str]) -> Server:
    """The server of the first URL that has one, or else this site."""
    return next(registered_at(version, urls), None) or _this_site(context.issuer())


def registered_at(version: str | None, urls: Iterable[str]) -> Iterator[Server]:
    servers = _registered(version)
    return filter(None, (_nearest(servers, url) for url in (urls if servers else ())))


def deleted_limits() -> Mapping[str, Server]:
    """{URL: a deleted server whose limits still hold there}"""
    rows = DeletedResourceServer.objects.order_by("url")
    return {
        row.url: Server(
            row.url,
            row.url,
            None if row.scopes is None else tuple(row.scopes),
            requires_dpop=row.requires_dpop,
            is_registered=False,
        )
        for row in rows
        if row.requires_dpop or row.scopes is not None
    }


def deleted_at(version: str | None, urls: Iterable[str]) -> list[Server]:
    """The deleted servers whose limits hold at these URLs."""
    _, servers = _loaded(version)
    found = (_nearest(servers, url) for url in (urls if servers else ()))
    return [server for server in found if server and not server.is_registered]


def introspected_by(version: str | None, client_id: str) -> frozenset[str]:
    """The URLs of the servers that list a client as one of their own."""
    return _introspectors(version).get(client_id, frozenset())


def exchange_targets(version: str | None, source: str, client_id: str) -> frozenset[str]:
    """Where a client may act for a member, given a token that is bound to `source`."""
    return frozenset(_exchanges(version).get((source, client_id), ()))


def exchangers(version: str | None, source: str) -> dict[str, set[str]]:
    """{client id: its targets}"""
    return {id: urls for (url, id), urls in _exchanges(version).items() if url == source}


def accepted_by(servers: Sequence[Server], scopes: tuple[str, ...]) -> tuple[str, ...]:
    """Leave out the policy scopes that none of these servers accepts."""
    if not servers or any(server.scopes is None for server in servers):
        return scopes
    listed = [scope for server in servers for scope in server.scopes or ()]
    kept = [s for s in scopes if s in listed or (s in BUILT_IN_SCOPES and s != FULL_ACCESS)]
    # There, full_access is worth no more than they are.
    return tuple(dict.fromkeys(kept + listed if FULL_ACCESS in scopes else kept))


def _named(version: str | None, value: str, or_below: bool) -> Server:
    url, site = uris.resource_of(value), _this_site(context.issuer())
    parts = uris.parse(url)
    if parts and ".." not in unquote(parts.path).split("/"):
        server = _registered(version).get(url) or _nearest(_registered(version), url)
        if server and (or_below or server.url.rstrip("/") == url.rstrip("/")):
            return server
        # Not any path on this site: it may be another service, which would get the site's token.
        if url.rstrip("/") in (site.url, uris.canonical_resource(context.issuer())):
            return site
    shown = value.partition("?")[0][:200]
    raise Refusal(ErrorType.invalid_target, f"{shown} is not a registered resource.")


def _nearest(servers: Mapping[str, Server], url: str) -> Server | None:
    """At or above a URL in canonical form. A server can be inside another's path."""
    prefix = url[: ResourceServer.URL_LENGTH + 1]
    while prefix.count("/") >= 2:
        if server := servers.get(f"{prefix}/") or servers.get(prefix):
            return server
        prefix = prefix.rpartition("/")[0]
    return None


@lru_cache(maxsize=8)
def _this_site(issuer: str) -> Server:
    url = uris.canonical_resource(uris.origin(issuer))
    return Server(urlsplit(url).netloc, url, is_registered=False)


@lru_cache(maxsize=2)
def _introspectors(version: str | None) -> Mapping[str, frozenset[str]]:
    found: dict[str, frozenset[str]] = {}
    for url, client_id in ResourceServer.objects.values_list("url", "introspection_clients"):
        found[client_id] = found.get(client_id, frozenset()) | {url}
    return found


@lru_cache(maxsize=2)
def _exchanges(version: str | None) -> Mapping[tuple[str, str], set[str]]:
    found: dict[tuple[str, str], set[str]] = {}
    columns = "url", "introspection_clients", "exchange_targets__url"
    for source, client_id, target in ResourceServer.objects.values_list(*columns):
        if client_id and target:
            found.setdefault((source, client_id), set()).add(target)
    return found


def _registered(version: str | None) -> Mapping[str, Server]:
    return _loaded(version)[0]


@lru_cache(maxsize=2)
def _loaded(version: str | None) -> tuple[Mapping[str, Server], Mapping[str, Server]]:
    """The registered servers; and, if any deleted server has left a limit, both kinds together."""
    registered, deleted = _read_registered(), deleted_limits()
    return registered, {**deleted, **registered} if deleted else {}


def _read_registered() -> Mapping[str, Server]:
    columns = "name url limits_scopes only_this_audience dpop_bound_access_tokens_required scopes"
    listed: dict[tuple[Any, ...], list[str]] = {}
    # One query, so that they agree.
    for *row, scope in ResourceServer.objects.order_by("scopes").values_list(*columns.split()):
        listed.setdefault(tuple(row), []).extend([scope] if scope else [])
    return {
        url: Server(name, url, tuple(scopes) if scopes or is_limited else None, *switches)
        for (name, url, is_limited, *switches), scopes in listed.items()
    }
