"""After a leak: ending every token and session of a client, an organization or the project.

Members' consent stands, so an app gets new tokens by sending its members through sign-in again.
"""

from dataclasses import dataclass
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone

from connected_apps.core.consent import grants
from connected_apps.core.events import audit
from connected_apps.core.logout import back_channel, member_sessions
from connected_apps.core.personal import ending
from connected_apps.core.storage import db, locks
from connected_apps.core.tokens import usage
from connected_apps.models import (
    AccessToken,
    AuditEvent,
    Authorization,
    Client,
    DeviceCode,
    Grant,
    MemberSession,
    Organization,
    PersonalToken,
    RefreshToken,
)
from connected_apps.models.approvals import end_approvals

#: None stands for the whole project.
Holder = Client | Organization | None


@dataclass(frozen=True)
class Counts:
    access_tokens: int
    refresh_tokens: int
    #: Service accounts' keys too.
    personal_tokens: int
    sessions: int

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        nouns = "access token{}", "refresh token{}", "personal token{0} or key{0}", "session{}"
        pairs = zip(vars(self).values(), nouns, strict=True)
        *first, last = (f"{n:,} {noun.format('' if n == 1 else 's')}" for n, noun in pairs)
        return f"{', '.join(first)} and {last}"


def count(holder: Holder) -> Counts:
    """What has neither expired nor been revoked, and so would end."""
    now, families = timezone.now(), _families(holder)
    held = _of(holder, "authorization__grant__")
    if isinstance(holder, Client):
        held |= Q(client=holder)  # Its own, and those that it has by exchange.
    current = RefreshToken.objects.filter(expires_at__gt=now, replaced_at=None)
    return Counts(
        usage.live_access_tokens().filter(held).count(),
        current.filter(authorization__in=families).count(),
        ending.live(_personal_tokens(holder)).count(),
        MemberSession.objects.filter(expires_at__gt=now, authorization__in=families).count(),
    )


def end_tokens(holder: Holder) -> Counts:
    """Codes and approvals that could still become tokens end too. Returns what was live."""
    with db.atomic():
        # An exchange, or a token's replacement, shares these rows, so it cannot slip past.
        locks.take(holder) if holder else locks.take_all(Organization.objects.all())
        counts, now = count(holder), timezone.now()
        connected = locks.take_all(grants.live().filter(_of(holder)))  # A new approval locks these.
        # This waits for a refresh that is under way.
        _update(_families(holder), revoked_at=now)
        if not isinstance(holder, Organization):
            own = Q(client=holder) if holder else Q()
            unexpired = AccessToken.objects.filter(own, expires_at__gt=now, revoked_at=None)
            in_no_own_family = Q(authorization=None) | Q(exchanged_from__isnull=False)
            _update(unexpired.filter(in_no_own_family), revoked_at=now)
            _update(DeviceCode.objects.filter(own, expires_at__gt=now), expires_at=now)
        member_sessions.revoke(MemberSession.objects.filter(_of(holder, "authorization__grant__")))
        for ids in db.chunks(connected):
            back_channel.tell_grants_ended(Grant.objects.filter(pk__in=ids))
            end_approvals(grant__in=ids)
        ending.revoke_all(_personal_tokens(holder))
        _record(holder, counts)
    return counts


def last_ending(holder: Holder) -> int | None:
    """The id of the audit event of the last time. A page from before that has to ask again."""
    events = AuditEvent.objects.filter(kind=_kind(holder), object_id=holder.pk if holder else "")
    return events.order_by("id").values_list("id", flat=True).last()


def _kind(holder: Holder) -> str:
    return f"{holder._meta.model_name if holder else 'project'}.tokens_ended"


def _of(holder: Holder, grant: str = "") -> Q:
    """The condition on a grant, which is at the path `grant`."""
    path = "client" if isinstance(holder, Client) else "member__organization"
    return Q((grant + path, holder)) if holder else Q()


def _families(holder: Holder) -> QuerySet[Authorization]:
    return Authorization.objects.filter(
        _of(holder, "grant__"), revoked_at=None, grant__revoked_at=None
    )


def _personal_tokens(holder: Holder) -> QuerySet[PersonalToken]:
    if isinstance(holder, Client):
        return PersonalToken.objects.none()
    return holder.personal_tokens.all() if holder else PersonalToken.objects.all()


def _update(rows: QuerySet[Any], **values: Any) -> None:
    for ids in db.batches(rows, 5000):
        rows.model.objects.filter(pk__in=locks.take_keys(rows.model, ids)).update(**values)


def _record(holder: Holder, counts: Counts) -> None:
    if holder:
        audit.record(_kind(holder), holder, **vars(counts))
    else:
        audit.record_all([audit.about(_kind(holder), "", **vars(counts))])
