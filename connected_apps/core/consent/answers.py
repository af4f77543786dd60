"""The requests for an app that wait, and answering them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from django.db.models import QuerySet
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.core.policy.effective_access import MemberAccess, of_members
from connected_apps.core.storage import db
from connected_apps.models import AccessRequest, Client, Member, Organization
from connected_apps.models.granted import Granted

Status = AccessRequest.Status


def waiting(organization: Organization) -> QuerySet[AccessRequest]:
    return AccessRequest.objects.filter(
        member__organization=organization,
        member__status=Member.Status.ACTIVE,
        status=Status.PENDING,
        expires_at__gt=timezone.now(),
    )


def approve_those_met(
    organization: Organization, client: Client, also: AccessRequest | None = None
) -> int:
    """Approve `also`, and each waiting request that fits the app's limit. Lock the organization."""
    count = 0
    for requests in _waiting_for(organization, client):
        met = [also] if also in requests and also else []
        if others := [request for request in requests if request != also]:
            found = of_members(client, [request.member_id for request in others], Granted())
            by_member = {access.member.id: access for access in found}
            for request in others:
                if (access := by_member.get(request.member_id)) and _is_met(request, access):
                    request.member = access.member
                    met.append(request)
        answer(met, Status.APPROVED)
        count += len(met)
    return count


def follow_policy(organization: Organization) -> None:
    """A new policy settles the requests for apps that it lets in, or that it can never let in."""
    for client in Client.objects.filter(pk__in=waiting(organization).values("client")):
        if organization.allows(client, listed=True):
            approve_those_met(organization, client)
        else:
            decline_all(organization, client)
            forget_declined(organization, client, is_still_news=True)  # The policy may change back.


def decline_all(organization: Organization, client: Client) -> None:
    for requests in _waiting_for(organization, client, "member"):
        answer(requests, Status.DECLINED)


def forget_declined(
    organization: Organization, client: Client, *, is_still_news: bool = False
) -> None:
    """Let the members ask again at once. A mail that is still owed is dropped if it is outdated."""
    own = AccessRequest.objects.filter(member__organization=organization, client=client)
    now, mail = timezone.now(), {} if is_still_news else {"mail_due_at": None}
    for ids in db.batches(own.filter(status=Status.DECLINED, expires_at__gt=now)):
        AccessRequest.objects.filter(pk__in=ids).update(expires_at=now, **mail)


def answer(requests: Sequence[AccessRequest], status: str) -> None:
    """Each member is then owed a mail."""
    if not requests:
        return
    rows = AccessRequest.objects.filter(pk__in=[request.pk for request in requests])
    rows.update(status=status, mail_due_at=timezone.now(), mail_failures=0)
    audit.record_all(
        audit.event(f"access_request.{status}", request, member_id=request.member_id)
        for request in requests
    )
    for request in requests:
        request.status = status
        db.send_on_commit(signals.access_decided, AccessRequest, access_request=request)


def _waiting_for(
    organization: Organization, client: Client, *related: str
) -> Iterator[list[AccessRequest]]:
    for ids in db.batches(waiting(organization).filter(client=client), 1000):
        rows = AccessRequest.objects.filter(pk__in=ids)
        yield list(rows.select_related(*related) if related else rows)


def _is_met(request: AccessRequest, access: MemberAccess) -> bool:
    capped = replace(access, granted=Granted(tuple(request.scopes)))
    uncapped = replace(capped, rule=access.rule._replace(cap=None))
    return access.is_allowed_by_organization and capped.scopes == uncapped.scopes
