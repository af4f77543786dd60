"""A call meets its approval: it is stopped and the member is asked, or it passes once."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any

from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist
from django.db import connections
from django.db.models import QuerySet
from django.utils import timezone, translation
from django.utils.text import Truncator
from django.views.decorators.debug import sensitive_variables

from connected_apps import signals
from connected_apps.adapter import get_adapter
from connected_apps.core.events import audit
from connected_apps.core.keys import encryption
from connected_apps.core.policy.rbac import Permission
from connected_apps.core.storage import db, locks, single_use
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ApprovalRequired, ErrorType, Refusal
from connected_apps.formats import calls, languages, limits, summaries
from connected_apps.models import Approval, AuditEvent, Grant, Member, PersonalToken

#: How long the member has to answer, and then the app has to make its call.
LIFETIME = timedelta(minutes=10)
# A member who has left so many unanswered within an hour gets no more mail about the app.
_MOST_MAILS = 3

Status = Approval.Status
Holder = Grant | PersonalToken


@dataclass(frozen=True)
class Web:
    """What only the layer above knows."""

    url_of: Callable[[Approval], str]
    #: Counts a new approval against the rate limit, and raises Refusal if that is reached.
    count: Callable[[str], None]


@dataclass(frozen=True)
class Demand:
    call: calls.Call
    #: The host's own sentence. An approval holds only while that sentence stays the same.
    sentence: Callable[[], str]
    scopes: tuple[str, ...] = ()
    permission: Permission | None = None


@sensitive_variables()
def pass_once(token: PresentedToken, demand: Demand, web: Web) -> None:
    """Spend the member's approval of this call. Otherwise raise a Refusal, often with a link."""
    if (member := token.access.member) is None:
        message = "This call needs a member's approval, and the token has no member."
        raise Refusal(ErrorType.approval_denied, message)
    with translation.override(settings.LANGUAGE_CODE):  # The caller's language must not count.
        holder, sentence = holder_of(token), demand.sentence()
    digest = demand.call.digest(sentence)
    current = holder.approvals.filter(digest=digest, expires_at__gt=timezone.now())
    found = current.exclude(status__in=[Status.USED, Status.ENDED]).first()
    if found and found.status == Status.APPROVED:
        if _spend(found):
            return
        found = None
    if found is None:
        summary = sentence or _described(token, demand)
        call = demand.call
        shown: dict[str, Any] = {
            "permission": demand.permission,
            "query": call.query.fields,
            "body": call.body.fields,
        }
        shown["through"] = [str(client) for client in _services_of(token)]
        translations = _translations(member, demand, sentence) if sentence else None
        with held(member, holder):
            if (family := token.stored.authorization) and _is_revoked(family):
                raise Refusal(ErrorType.invalid_token, "The token has just been revoked.")
            # The member may have answered another copy of this call meanwhile.
            found = current.filter(status__in=[Status.PENDING, Status.DENIED]).first()
            new = Approval(digest=digest, summary=_line(summary), target=_line(call.target))
            new.translations = translations
            found = found or add(new, member, holder, shown | {"target": call.target}, web)
    if found.status == Status.DENIED:
        raise Refusal(ErrorType.approval_denied)
    raise ApprovalRequired(web.url_of(found), seconds_left(found))


def is_waiting(token: PresentedToken, id: str) -> bool:
    found = token.access.member and holder_of(token).approvals.filter(pk=id).first()
    return bool(found and found.is_waiting)


def holder_of(token: PresentedToken) -> Holder:
    """An exchanged or a refreshed token has the same grant, and so the same approvals."""
    holder: Holder = token.stored.authorization.grant if token.is_an_apps else token.stored
    return holder


@contextmanager
def held(member: Member, holder: Holder) -> Iterator[None]:
    """Under this lock, a revocation either ends the new approval or is seen here."""
    with db.atomic():
        with suppress(ObjectDoesNotExist):  # A row that is gone counts as revoked.
            locks.take(holder, shared=[member])
        if _is_revoked(holder):
            raise Refusal(ErrorType.invalid_token, "The token has just been revoked.")
        yield


def _is_revoked(row: Any) -> bool:
    return not type(row).objects.filter(pk=row.pk, revoked_at=None).exists()


@sensitive_variables()
def add(new: Approval, member: Member, holder: Holder, request: Any, web: Web) -> Approval:
    """Ask the member. Call it inside `held`."""
    now, unanswered = timezone.now(), holder.approvals.filter(status=Status.PENDING)
    recent = list(unanswered.filter(created_at__gt=now - timedelta(hours=1)).order_by("expires_at"))
    if len(waiting := [each for each in recent if each.is_waiting]) >= limits.APPROVALS:
        message = f"The member has {len(waiting)} requests of this app to answer first."
        headers = {"Retry-After": str(seconds_left(waiting[0]))}
        raise Refusal(ErrorType.too_many_requests, message, headers=headers)
    web.count(holder.pk)
    new.member, new.expires_at = member, new.expires_at or now + LIFETIME
    setattr(new, "grant" if isinstance(holder, Grant) else "personal_token", holder)
    new.encrypted_request = encryption.encrypt(json.dumps(request))
    new.mail_due_at = now if len(recent) < _MOST_MAILS else None
    new.save(force_insert=True)
    url = web.url_of(new)
    audit.record_all([event("requested", new, approval_url=url, expires_in=seconds_left(new))])
    db.send_on_commit(signals.approval_requested, Approval, approval=new, url=url)
    db.after_commit(partial(erase_expired, 100))  # So that they need not wait for cleanup.
    return new


def waiting(approvals: QuerySet[Approval]) -> QuerySet[Approval]:
    return approvals.filter(status=Status.PENDING, expires_at__gt=timezone.now())


def unused(approvals: QuerySet[Approval]) -> QuerySet[Approval]:
    """The approved calls that the member can still take back."""
    of_calls = approvals.filter(kind=Approval.Kind.CALL)
    return of_calls.filter(status=Status.APPROVED, expires_at__gt=timezone.now())


def erase_expired(most: int = 1000) -> int:
    kept = Approval.objects.filter(expires_at__lte=timezone.now()).exclude(encrypted_request="")
    keys = list(kept.values_list("pk", flat=True)[:most])
    return kept.filter(pk__in=keys).update(encrypted_request="") if keys else 0


def event(verb: str, approval: Approval, **details: Any) -> AuditEvent:
    """It has the sentence and the path, and never the query or the body."""
    details |= {"member_id": approval.member_id, "target": approval.target}
    if token := approval.personal_token:
        details["personal_token"] = token.name
    return audit.event(f"approval.{verb}", approval, **details)


def seconds_left(approval: Approval) -> int:
    return max(1, round((approval.expires_at - timezone.now()).total_seconds()))


def claim(approval: Approval) -> bool:
    """True for the first of the call that uses an approval and the member who takes it back."""
    return single_use.spend("approval", approval.pk, 2 * LIFETIME.total_seconds())


def _spend(approval: Approval) -> bool:
    """It stays spent even if the view then fails, and its transaction is rolled back."""
    if not claim(approval):
        return False
    if connections[db.alias()].in_atomic_block:
        db.after_rollback(partial(_mark_used, approval))
    return _mark_used(approval)


def _mark_used(approval: Approval) -> bool:
    with db.atomic():
        row = Approval.objects.filter(pk=approval.pk, status=Status.APPROVED)
        if is_first := row.update(status=Status.USED, encrypted_request=""):
            audit.record_all([event("used", approval)])
    return bool(is_first)


def _described(token: PresentedToken, demand: Demand) -> str:
    if demand.permission:
        resource, action = demand.permission
        return summaries.ACTION.format(action=action, resource=resource)
    for scope in (each for each in demand.scopes if each in token.access.limits.asked.scopes):
        with languages.english():
            return summaries.SCOPE.format(description=token.access.policy.describe(scope))
    return summaries.REQUEST


def _translations(member: Member, demand: Demand, sentence: str) -> dict[str, str] | None:
    """The host's sentence can be made only while its call is here."""
    whole = Member.objects.filter(pk=member.pk).first()  # A token's query loads only some fields.
    language = languages.of_person(get_adapter().get_language(whole) if whole else "")
    if languages.is_same(language, settings.LANGUAGE_CODE):
        return None
    with translation.override(language):
        text = demand.sentence()
    return {language: _line(text)} if text != sentence else None


def _services_of(token: PresentedToken) -> list[Any]:
    """The clients that have exchanged the app's token on the way here."""
    holders = [*(hop.access.client for hop in token.hops[1:]), token.access.client]
    return [client for hop, client in zip(token.hops, holders, strict=False) if hop.via]


def _line(text: str) -> str:
    text = re.sub("[\xa0\u202f]", " ", str(text))  # French has these inside quotation marks.
    return Truncator(" ".join(calls.as_text(text).split())).chars(limits.SUMMARY_LENGTH)
