"""A member asks their organization to allow an app, and its admins answer."""

from collections.abc import Sequence
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.core.governance import app_rules
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active, of_members
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessRequest, Client, Member, Organization

LIFETIME = timedelta(days=14)

Status = AccessRequest.Status


def waiting(organization: Organization) -> QuerySet[AccessRequest]:
    return _unexpired().filter(
        member__organization=organization,
        member__status=Member.Status.ACTIVE,
        status=Status.PENDING,
    )


def standing(member: Member, client: Client) -> AccessRequest | None:
    """One that makes another pointless: it is waiting, or was declined lately."""
    return _unexpired().filter(member=member, client=client).exclude(status=Status.APPROVED).first()


def check_needed(member: Member, client: Client) -> None:
    if not is_active(member):
        raise Refusal(ErrorType.member_not_active)
    (access,) = of_members(client, [member.id], ())
    if access.is_allowed_by_organization and access.rule.cap is None:
        raise Refusal(ErrorType.access_request_not_needed)


def ask(member: Member, client: Client, scopes: Sequence[str], reason: str) -> AccessRequest:
    """Asking again changes nothing, and tells nobody."""
    with db.locked(member):
        check_needed(member, client)
        if earlier := standing(member, client):
            return earlier
        request = AccessRequest(
            member=member,
            client=client,
            scope=" ".join(filter(rbac.current_policy().defines, dict.fromkeys(scopes))),
            reason=" ".join(reason.split()),
            expires_at=timezone.now() + LIFETIME,
        )
        request.full_clean()
        request.save()
        audit.record(
            "access_request.created", request, member_id=member.id, scopes=request.scope.split()
        )
        db.send_on_commit(signals.access_requested, AccessRequest, access_request=request)
    return request


def suggested_cap(request: AccessRequest) -> list[str] | None:
    """The app's present cap, and what was asked for. None if it has no cap."""
    cap = app_rules.rule_for(request.member.organization, request.client).cap
    wanted = {*(cap or ()), *request.scope.split()}
    return None if cap is None else [s for s in rbac.current_policy().scopes if s in wanted]


def approve(request: AccessRequest, cap: Sequence[str] | None) -> None:
    """The app is allowed for the whole organization, so this answers all who asked for it."""
    organization = request.member.organization
    with db.locked(organization):
        _check_waiting(request)
        app_rules.approve(organization, request.client)
        app_rules.set_cap(organization, request.client, cap)
        for each in waiting(organization).filter(client=request.client):
            _decide(each, Status.APPROVED)
    request.status = Status.APPROVED


def decline(request: AccessRequest) -> None:
    with db.locked(request.member.organization):
        _check_waiting(request)
        _decide(request, Status.DECLINED)


def _unexpired() -> QuerySet[AccessRequest]:
    return AccessRequest.objects.filter(expires_at__gt=timezone.now())


def _check_waiting(request: AccessRequest) -> None:
    if not waiting(request.member.organization).filter(pk=request.pk).exists():
        raise Refusal(ErrorType.access_request_not_found)


def _decide(request: AccessRequest, status: str) -> None:
    request.status = status
    request.save(update_fields=["status"])
    audit.record(f"access_request.{status}", request, member_id=request.member_id)
    db.send_on_commit(signals.access_decided, AccessRequest, access_request=request)
