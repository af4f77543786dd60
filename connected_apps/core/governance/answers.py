"""The requests for an app that wait, and answering them."""

from dataclasses import replace

from django.db.models import QuerySet
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.core.policy.effective_access import of_members
from connected_apps.core.storage import db
from connected_apps.models import AccessRequest, Client, Member, Organization

Status = AccessRequest.Status


def waiting(organization: Organization) -> QuerySet[AccessRequest]:
    return AccessRequest.objects.filter(
        member__organization=organization,
        member__status=Member.Status.ACTIVE,
        status=Status.PENDING,
        expires_at__gt=timezone.now(),
    )


def approve_those_met(organization: Organization, client: Client) -> None:
    """One that the app's cap takes from goes on waiting. Lock the organization first."""
    for request in waiting(organization).filter(client=client):
        (access,) = of_members(client, [request.member_id], request.scope.split())
        uncapped = replace(access, rule=access.rule._replace(cap=None))
        if access.is_allowed_by_organization and access.scopes == uncapped.scopes:
            decide(request, Status.APPROVED)


def decline_all(organization: Organization, client: Client) -> None:
    for request in waiting(organization).filter(client=client):
        decide(request, Status.DECLINED)


def decide(request: AccessRequest, status: str) -> None:
    request.status = status
    request.save(update_fields=["status"])
    audit.record(f"access_request.{status}", request, member_id=request.member_id)
    db.send_on_commit(signals.access_decided, AccessRequest, access_request=request)
