"""Which user a member was linked to, and when, as the audit log tells it.

Staff can link a member to another user. The earlier events then belong to the earlier user.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from django.db.models import Q

from connected_apps.models import AuditEvent

_NAMING_A_USER = Q(kind__in=("member.created", "member.updated", "member.deleted"))
# These belong to whoever made them, though their later events may follow a change of user.
_MAKING_OWN_OBJECTS = (
    *("access_request.created", "approval.requested", "personal_token.created"),
    *("grant.created", "trial.started"),
)


@dataclass
class Link:
    member_id: str
    user_id: str | None
    #: The ids of its first event, and of the first event of the next link.
    since: int
    until: int | None = None


def of_members(ids: Collection[str]) -> list[Link]:
    events = AuditEvent.objects.filter(_NAMING_A_USER, object_id__in=ids, details__has_key="user")
    found: list[Link] = []
    latest: dict[str, Link] = {}
    for event in events.order_by("id"):
        id, user = event.object_id, event.details["user"]
        link, earlier = Link(id, user if user is None else str(user), 0), latest.get(id)
        if earlier and earlier.user_id == link.user_id:
            continue
        if earlier:
            link.since = earlier.until = event.pk
        found.append(link)
        latest[id] = link
    return found


def naming(user_id: str) -> Q:
    """The events that link a member to this user. They have the key as text, or as a number."""
    return _NAMING_A_USER & Q(details__user__regex=rf'^"?{re.escape(user_id)}"?$')


def about(member_id: str) -> Q:
    return Q(object_id=member_id) | Q(details__member_id=member_id) | Q(details__member=member_id)


def history(ended: Iterable[Link]) -> tuple[Q, set[str]]:
    """The events of links that have ended, and the ids of the personal objects made under them."""
    during = [about(each.member_id) & Q(id__gte=each.since, id__lt=each.until) for each in ended]
    if not during:
        return Q(pk__in=()), set()
    events = Q(*during, _connector=Q.OR)
    made = AuditEvent.objects.filter(events, kind__in=_MAKING_OWN_OBJECTS)
    ids = set(made.values_list("object_id", flat=True))
    return events | Q(object_id__in=ids), ids
