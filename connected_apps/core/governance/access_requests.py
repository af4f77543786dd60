"""A member asks their organization to allow an app, and its admins answer."""

from collections.abc import Sequence
from datetime import timedelta

from django.utils import timezone, translation

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.core.governance import answers, app_rules
from connected_apps.core.governance.answers import waiting as waiting
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import is_active, of_member_id
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessRequest, Client, Member
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import FULL_ACCESS

LIFETIME = timedelta(days=14)

Status = AccessRequest.Status


def earlier_request(member: Member, client: Client) -> AccessRequest | None:
    """A request that is waiting, or was declined lately, and so makes a new one pointless."""
    unexpired = member.access_requests.filter(client=client, expires_at__gt=timezone.now())
    return unexpired.exclude(status=Status.APPROVED).first()


def check_needed(member: Member, client: Client) -> None:
    if not is_active(member):
        raise Refusal(ErrorType.member_not_active)
    access = of_member_id(client, member.id, Granted())
    if access.is_allowed_by_organization and access.rule.cap is None:
        raise Refusal(ErrorType.access_request_not_needed)


def ask(member: Member, client: Client, scopes: Sequence[str], reason: str) -> AccessRequest:
    """Asking again changes nothing, and tells nobody."""
    with db.locked(member, sharing=[member.organization, client]):
        check_needed(member, client)
        if earlier := earlier_request(member, client):
            return earlier
        request = AccessRequest(
            member=member,
            client=client,
            scope=" ".join(filter(rbac.current_policy().defines, dict.fromkeys(scopes))),
            reason=" ".join(reason.split()),
            expires_at=timezone.now() + LIFETIME,
            language=translation.get_language() or "",
            mail_due_at=timezone.now(),
        )
        request.full_clean()
        request.save()
        audit.record("access_request.created", request, member_id=member.id, scopes=request.scopes)
        db.send_on_commit(signals.access_requested, AccessRequest, access_request=request)
    return request


def suggested_cap(request: AccessRequest) -> list[str] | None:
    """The app's present cap, and what was asked for. None if it has no cap."""
    cap = app_rules.rule_for(request.member.organization, request.client).cap
    return None if cap is None else scopes_wanted(request, cap, rbac.current_policy())


def scopes_wanted(request: AccessRequest, cap: Sequence[str], policy: rbac.Policy) -> list[str]:
    wanted = {*cap, *request.scopes}
    return [scope for scope in policy.scopes if scope in wanted or FULL_ACCESS in wanted]


def approve(request: AccessRequest, cap: Sequence[str] | None) -> None:
    """The app is allowed for the whole organization, so this may answer others too."""
    organization = request.member.organization
    with db.locked(organization, sharing=[request.client]):
        if _answer(request, Status.APPROVED):
            app_rules.set_cap(organization, request.client, cap)
            app_rules.approve(organization, request.client)


def decline(request: AccessRequest) -> None:
    with db.locked(request.member.organization):
        _answer(request, Status.DECLINED)


def _answer(request: AccessRequest, status: str) -> bool:
    """False if it has that answer already, as after a double click."""
    if waiting(request.member.organization).filter(pk=request.pk).exists():
        answers.decide([request], status)
        return True
    if not AccessRequest.objects.filter(pk=request.pk, status=status).exists():
        raise Refusal(ErrorType.access_request_not_found)
    return False
