"""An exchanged token is worth no more than those that it came from, as they are now."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from connected_apps.core.policy import resource_servers
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.storage import queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessToken


class Hop(NamedTuple):
    """An earlier token of the chain."""

    stored: AccessToken
    access: Access
    #: The resource server for which it was exchanged. Empty if its own client narrowed it.
    via: str


def follow(stored: AccessToken, access: Access) -> tuple[Access, list[Hop]]:
    """Read the earlier tokens with one query, and leave out the scopes and rows they have lost."""
    links = stored.exchanged_from or ()
    organization_id = access.member.organization_id if access.member else ""
    rows = queries.access_tokens_by_key([key for key, _ in links], organization_id)
    hops: list[Hop] = []
    for key, via in links if len(rows) == len(links) else ():
        row, rule = rows[key]
        row.authorization = stored.authorization
        own: dict[str, Any] = {"rule": rule} if isinstance(access, MemberAccess) else {}
        then = replace(access, client=row.client, granted=row.granted, **own)
        hops.append(Hop(row, _within(then, hops[-1]) if hops else then, via))
    return _within(access, hops[-1]) if hops else access, hops


def check_links(stored: AccessToken, access: Access, hops: Sequence[Hop]) -> None:
    """Would each of the exchanges still be allowed?"""
    if len(hops) != len(stored.exchanged_from or ()):
        raise Refusal(ErrorType.token_revoked, "A client that it passed through was deleted.")
    results = [*(hop.access for hop in hops[1:]), access]
    for hop, result in zip(hops, results, strict=True):
        if hop.via and not may_delegate(hop.via, result):
            message = f"Its client may no longer exchange the tokens of {hop.via}."
            raise Refusal(ErrorType.token_revoked, message)


def may_delegate(source: str, wanted: Access) -> bool:
    client, urls = wanted.client, wanted.resource_urls
    targets = resource_servers.exchange_targets(wanted.policy.version, source, client.id)
    return bool(urls) and targets.issuperset(urls) and not client.is_public


def _within(access: Access, parent: Hop) -> Access:
    worth = parent.access.at(parent.via) if parent.via else parent.access
    access = access.following(worth) if isinstance(access, MemberAccess) else access
    return access.with_scopes(filter(worth.covers, access.granted.scopes))
