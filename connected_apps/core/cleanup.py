"""Deleting what can no longer matter, a batch at a time."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import reset_queries
from django.db.models import Exists, F, Model, OuterRef, Q, QuerySet
from django.utils import timezone

from connected_apps.conf import app_settings
from connected_apps.core.clients import lifecycle
from connected_apps.core.events import audit, changes
from connected_apps.core.storage import db, host_rows
from connected_apps.core.tokens import usage
from connected_apps.errors import Refusal
from connected_apps.models import (
    AccessRequest,
    AccessToken,
    AppReview,
    Approval,
    AuditEvent,
    Authorization,
    Client,
    ClientSession,
    DeletedTokenCount,
    Delivery,
    DeviceCode,
    Grant,
    MemberSession,
    PersonalToken,
    RefusedRequest,
    SentForm,
    SpentId,
    StoredRequest,
)
from connected_apps.models.tokens import Token

# Meanwhile a client that presents one, and the token inspector, are told that it has expired.
KEPT_AFTER_EXPIRY = timedelta(days=1)
PERSONAL_TOKENS_KEPT = timedelta(days=30)  # A monthly job is still told that it has expired.
REVIEWS_KEPT = timedelta(days=365)
REFUSALS_KEPT = timedelta(days=30)
DELIVERIES_KEPT = timedelta(days=30)
CLIENT_SESSIONS_KEPT = timedelta(days=90)
SENT_FORMS_KEPT = timedelta(days=30)
UNUSED_CLIENT_LIFETIME = timedelta(days=7)
OVERDUE_AFTER = timedelta(days=2)


def steps(now: datetime | None = None) -> dict[str, QuerySet[Any]]:
    """What is to go, in order."""
    now = now or timezone.now()
    cutoff = now - KEPT_AFTER_EXPIRY
    kinds: list[Any] = Token.__subclasses__()
    holders: list[Any] = [*kinds, MemberSession]
    in_use = [Exists(each.objects.filter(authorization=OuterRef("pk"))) for each in holders]
    longest_session = max(CLIENT_SESSIONS_KEPT, timedelta(seconds=settings.SESSION_COOKIE_AGE))
    self_registered = Client.objects.exclude(creation_method=Client.CreationMethod.MANUAL).filter(
        owner=None, publication=""
    )
    changes_to_it = AuditEvent.objects.filter(client_id=OuterRef("pk"), kind="client.updated")
    # A replaced refresh token stays until it would have expired, so that its reuse is noticed.
    tokens = {str(m._meta.verbose_name_plural): m.objects for m in kinds}
    found: dict[str, QuerySet[Any]] = {
        **{name: rows.filter(expires_at__lt=cutoff) for name, rows in tokens.items()},
        "personal tokens and keys": PersonalToken.objects.filter(
            expires_at__lt=now - PERSONAL_TOKENS_KEPT
        ),
        "member sessions": MemberSession.objects.filter(expires_at__lt=now),
        "approvals": Approval.objects.filter(expires_at__lt=cutoff),
        "device codes": DeviceCode.objects.filter(expires_at__lt=cutoff),
        # A spent code stays while there is a token that its replay should end.
        "codes": Authorization.objects.filter(
            *(~each for each in in_use), code_expires_at__lt=cutoff
        ),
        "trials": Grant.objects.filter(trial_ends_at__lt=cutoff, authorizations=None),
        "refused requests": RefusedRequest.objects.filter(refused_at__lt=now - REFUSALS_KEPT),
        "access requests": AccessRequest.objects.filter(expires_at__lt=cutoff),
        "app reviews": AppReview.objects.filter(decided_at__lt=now - REVIEWS_KEPT),
        "client sessions": ClientSession.objects.filter(used_at__lt=now - longest_session),
        "deliveries": Delivery.objects.filter(
            Q(due_at=None, tried_at__lt=now - DELIVERIES_KEPT)
            | Q(due_at=None, is_erased=True)  # It was being sent during the erasure.
            # Anyone may register a logout URI, on a host that runs no sender too.
            | Q(endpoint=None, due_at__lt=now - DELIVERIES_KEPT)
        ),
        "stored requests": StoredRequest.objects.filter(expires_at__lt=now),
        "sent forms": SentForm.objects.filter(sent_at__lt=now - SENT_FORMS_KEPT),
        "spent assertions and proofs": SpentId.objects.filter(expires_at__lt=now),
        # One that an admin has changed or listed stays, or that decision would be lost.
        "unused clients": self_registered.filter(
            ~Exists(changes_to_it.exclude(actor__startswith="client:")),
            created_at__lt=now - UNUSED_CLIENT_LIFETIME,
            last_token_at=None,
            is_active=True,
            grants=None,
            listing_organizations=None,
            introspects_for=None,
            app_rules=None,
            access_requests=None,
        ),
    }
    if days := app_settings().AUDIT_RETENTION_DAYS:
        unused = self_registered.filter(last_token_at=None).values("pk")
        old = AuditEvent.objects.filter(created_at__lt=now - timedelta(days=days))
        # The step above goes by these.
        found["audit events"] = old.exclude(kind="client.updated", client_id__in=unused)
    return found


def old_addresses(now: datetime | None = None) -> QuerySet[AuditEvent]:
    """The audit events whose IP address is to be dropped."""
    if (days := app_settings().AUDIT_ADDRESS_DAYS) is None:
        return AuditEvent.objects.none()
    cutoff = (now or timezone.now()) - timedelta(days=days)
    return AuditEvent.objects.filter(created_at__lt=cutoff, address__isnull=False)


def drop_addresses(batch_size: int) -> int:
    batches = db.batches(old_addresses(), batch_size)
    return sum(audit.erasable().filter(pk__in=ids).update(address=None) for ids in batches)


def is_overdue() -> bool:
    """Whether rows are left that a daily run would have removed by now."""
    then = timezone.now() - OVERDUE_AFTER
    # Only these are found through an index, or are few.
    quick = (Token, SpentId, SentForm, AuditEvent)
    doomed = [rows for rows in steps(then).values() if issubclass(rows.model, quick)]
    return any(host_rows.left_alone(rows).exists() for rows in (*doomed, old_addresses(then)))


def delete(rows: QuerySet[Any], batch_size: int) -> Iterator[int]:
    """Yields how many of each batch went. Each has a short transaction of its own."""
    for ids in db.batches(rows, batch_size):
        batch = rows.filter(pk__in=ids)
        with db.atomic():
            if rows.model is Client:
                count = sum(map(_delete_unless_protected, batch))
            else:
                count = sum(map(_delete_unless_protected, host_rows.pointed_to(batch)))
                _keep_history(rest := host_rows.left_alone(batch))
                # Django's own method, which the audit log withholds from everyone else.
                count += QuerySet.delete(rest)[1].get(rows.model._meta.label, 0)
        reset_queries()  # Under DEBUG, Django would keep the text of each.
        yield count


def _delete_unless_protected(row: Model) -> bool:
    try:
        with db.atomic():
            _keep_history(type(row)._default_manager.filter(pk=row.pk))
            lifecycle.delete(row) if isinstance(row, Client) else changes.delete(row)
    except Refusal:
        return False
    return True


def _keep_history(rows: QuerySet[Any]) -> None:
    if rows.model is AccessToken:
        _keep_count(rows)
    elif rows.model is Authorization:
        for grant, used_at in sorted(rows.exclude(used_at=None).values_list("grant", "used_at")):
            older = Grant.objects.filter(pk=grant).exclude(earlier_use_at__gte=used_at)
            older.update(earlier_use_at=used_at)


def _keep_count(tokens: QuerySet[Any]) -> None:
    issued = tokens.select_for_update().values_list("issued_at", flat=True)
    for day, count in sorted(Counter(map(usage.day_of, issued)).items()):
        DeletedTokenCount.objects.get_or_create(day=day)
        DeletedTokenCount.objects.filter(day=day).update(count=F("count") + count)
