"""A member asks their organization to allow an app, and its admins answer."""

from collections.abc import Sequence
from datetime import timedelta

from django.utils import timezone

from connected_apps import signals
from connected_apps.core.consent import answers
from connected_apps.core.consent.answers import waiting as waiting
from connected_apps.core.events import audit
from connected_apps.core.governance import app_rules
from connected_apps.core.policy import rbac
from connected_apps.core.policy.effective_access import MemberAccess, is_active, of_member_id
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessRequest, Client, Member
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import FULL_ACCESS

LIFETIME = timedelta(days=14)
Status = AccessRequest.Status


def access_asked_for(member: Member, client: Client, scopes: Sequence[str]) -> MemberAccess:
    """What the member could give the app now. Raises Refusal if no request could help."""
    if not is_active(member):
        raise Refusal(ErrorType.member_not_active)
    access = of_member_id(client, member.id, Granted(tuple(dict.fromkeys(scopes))))
    if not access.is_offered:
        raise Refusal(ErrorType.connected_app_not_published)
    if not access.member.organization.allows(client, listed=True):
        raise Refusal(ErrorType.organization_allows_no_apps)
    if access.is_allowed_by_organization and access.rule.cap is None:
        raise Refusal(ErrorType.access_request_not_needed)
    return access


def earlier_request(access: MemberAccess) -> AccessRequest | None:
    """A request that makes a new one pointless: it is waiting, or was declined lately."""
    own = access.member.access_requests.filter(client=access.client, expires_at__gt=timezone.now())
    for request in own.exclude(status=Status.APPROVED).order_by("-status", "-created_at"):
        # To decline an app declines every scope. To decline more scopes declines only those.
        is_about_the_app = (
            request.status == Status.DECLINED and not access.is_allowed_by_organization
        )
        if is_about_the_app or set(access.capped_scopes or access.granted.scopes) <= {
            *request.scopes
        }:
            return request
    return None


def was_approved_in_part(access: MemberAccess) -> bool:
    """Whether an approval has lately left out all that the member could ask for now."""
    own = access.member.access_requests.filter(client=access.client, expires_at__gt=timezone.now())
    left_out = access.is_allowed_by_organization and {*access.capped_scopes}
    return any(left_out and left_out <= {*r.scopes} for r in own.filter(status=Status.APPROVED))


def ask(member: Member, client: Client, scopes: Sequence[str], reason: str) -> AccessRequest:
    """Asking again tells nobody, unless it adds a scope to the request that is waiting."""
    with db.locked(member, sharing=[member.organization, client]):
        defined = list(filter(rbac.current_policy().defines, scopes))
        if earlier := earlier_request(access_asked_for(member, client, defined)):
            return earlier
        own = waiting(member.organization).filter(member=member, client=client)
        request = own.first() or AccessRequest(member=member, client=client)
        request.scope = " ".join(dict.fromkeys([*request.scopes, *defined]))
        request.reason = " ".join(reason.split()) or request.reason
        request.expires_at, request.mail_due_at = timezone.now() + LIFETIME, timezone.now()
        request.full_clean()
        request.save()
        audit.record("access_request.created", request, member_id=member.id, scopes=request.scopes)
        db.send_on_commit(signals.access_requested, AccessRequest, access_request=request)
    return request


def scopes_wanted(request: AccessRequest, cap: Sequence[str], policy: rbac.Policy) -> list[str]:
    wanted = {*cap, *request.scopes}
    return [scope for scope in policy.scopes if scope in wanted or FULL_ACCESS in wanted]


def approve(request: AccessRequest, cap: app_rules.Cap = app_rules.KEEP) -> int:
    """Allow the app for the whole organization. Returns how many requests that has approved.

    By default, an app that has a cap also gets the scopes that were asked for.
    """
    organization, client = request.member.organization, request.client
    with db.locked(organization, unless_held=True):
        if not _is_open(request, Status.APPROVED):
            return 0
        if cap is app_rules.KEEP:
            had = app_rules.present(organization, client).rule.cap
            cap = None if had is None else scopes_wanted(request, had, rbac.current_policy())
        decision = app_rules.decide(organization, client, approved=True, cap=cap, request=request)
    return decision.requests_approved


def decline(request: AccessRequest) -> bool:
    """False if the request was declined already."""
    with db.locked(request.member.organization, unless_held=True):
        if is_open := _is_open(request, Status.DECLINED):
            answers.answer([request], Status.DECLINED)
    return is_open


def reopen(request: AccessRequest) -> bool:
    """Undo a decline, so that the request waits again. False if it was not declined."""
    organization = request.member.organization
    with db.locked(organization, unless_held=True):
        if not organization.allows(request.client, listed=True):
            raise Refusal(ErrorType.organization_allows_no_apps)
        row = AccessRequest.objects.filter(pk=request.pk, status=Status.DECLINED)
        until = timezone.now() + LIFETIME
        if not row.update(status=Status.PENDING, expires_at=until, mail_due_at=None):
            return False
        audit.record("access_request.reopened", request, member_id=request.member_id)
        answers.approve_those_met(organization, request.client)
    return True


def _is_open(request: AccessRequest, answer: str) -> bool:
    """False if the request has that answer already. Raises Refusal if it has another."""
    request.refresh_from_db(fields=["status", "scope", "expires_at"])
    if request.status != answer and not (request.is_waiting and request.member.status == "active"):
        raise Refusal(ErrorType.access_request_not_found)
    return request.status != answer
