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


def approve_those_met(organization: Organization, client: Client) -> None:
    """Approve each waiting request whose scopes fit the app's limit. Lock the organization."""
    for requests in _waiting_for(organization, client):
        found = of_members(client, [request.member_id for request in requests], Granted())
        by_member, met = {access.member.id: access for access in found}, []
        for request in requests:
            if (access := by_member.get(request.member_id)) and _is_met(request, access):
                request.member = access.member
                met.append(request)
        decide(met, Status.APPROVED)


def decline_all(organization: Organization, client: Client) -> None:
    for requests in _waiting_for(organization, client, "member"):
        decide(requests, Status.DECLINED)


def decide(requests: Sequence[AccessRequest], status: str) -> None:
    """Each member is then owed a mail."""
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
