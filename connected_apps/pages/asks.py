"""The boxes for "Ask me each time", which the consent page and the member's own page share."""

from collections.abc import Collection, Iterable
from typing import Any

from connected_apps.core.policy import asked_scopes
from connected_apps.core.policy.effective_access import MemberAccess

#: The start of each field's name.
PREFIX = "ask"


def boxes(
    access: MemberAccess, scopes: Iterable[str], chosen: Collection[str], data: Any
) -> dict[str, dict[str, Any]]:
    """{scope: the context of `_ask.html`}. `chosen` is what the member has chosen so far."""
    scopes = list(scopes)
    found: dict[str, dict[str, Any]] = {}
    by_admin = asked_scopes.of(access.policy, access.rule.asks).scopes
    offered = {*asked_scopes.offered(access.policy, scopes), *chosen}
    for scope in scopes:
        field = f"{PREFIX}:{access.member.pk}:{scope}"
        if scope in access.rule.asks or (scope in by_admin and scope not in offered):
            found[scope] = {"is_by_admin": True}
        elif scope in offered:
            was_sent = data is not None and f"{field}:shown" in data
            is_ticked = field in data if was_sent else scope in chosen
            found[scope] = {"field": field, "is_ticked": is_ticked, "was_sent": was_sent}
    return found


def changes_in(sent: dict[str, dict[str, Any]]) -> asked_scopes.Changes:
    """A host's own template may have no boxes, and then changes nothing."""
    return {scope: box["is_ticked"] for scope, box in sent.items() if box.get("was_sent")}
