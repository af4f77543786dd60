"""The member's answer to an approval."""

import json
from collections.abc import Callable
from typing import Any

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps import signals
from connected_apps.core.approvals import asking
from connected_apps.core.events import audit
from connected_apps.core.governance import connections
from connected_apps.core.keys import encryption
from connected_apps.core.personal import ending, lists
from connected_apps.core.storage import db, locks
from connected_apps.models import Approval, Authorization, Grant, PersonalToken

Status = Approval.Status


@sensitive_variables()
def request_of(approval: Approval) -> Any:
    """What the app sent. None once that has been erased, or if its key is gone."""
    try:
        text = approval.encrypted_request and encryption.decrypt(
            approval.encrypted_request, name="It"
        )
    except encryption.DecryptionError:
        return None
    return json.loads(text) if text and not approval.has_expired else None


def has_access(approval: Approval) -> bool:
    """Whether a token of its grant, or its personal token, could pass the live check now."""
    found: list[Any]
    if approval.grant_id:
        found = connections.describe(Grant.objects.filter(pk=approval.grant_id, revoked_at=None))
    else:
        found = lists.describe(
            ending.live(PersonalToken.objects.filter(pk=approval.personal_token_id))
        )
    return any(not each.obstacle for each in found)


def approve(approval: Approval, authorize: Callable[[], Authorization] | None = None) -> bool:
    """False if it was no longer waiting. For CIBA, `authorize` records the member's consent."""
    return _answer(approval, Status.APPROVED, authorize)


def deny(approval: Approval) -> bool:
    """An approval that the app has not used yet can be taken back too."""
    # The row alone would not tell: it says "approved" again while a failed view is rolled back.
    if asking.unused(Approval.objects.filter(pk=approval.pk)).exists() and not asking.claim(
        approval
    ):
        return False
    return _answer(approval, Status.DENIED, None)


def _answer(approval: Approval, status: str, authorize: Callable[[], Authorization] | None) -> bool:
    member, is_call = approval.member, approval.kind == Approval.Kind.CALL
    with db.atomic():
        if authorize and approval.grant:  # In the order in which recording the consent locks them.
            locks.take(member, approval.grant, shared=[member.organization, approval.grant.client])
        with db.locked(approval):
            is_unused = is_call and approval.status == Status.APPROVED and not approval.has_expired
            if not (approval.is_waiting or (is_unused and status == Status.DENIED)):
                return False
            approval.status, approval.answered_at = status, timezone.now()
            approval.authorization = authorize() if authorize else None
            if is_call:  # CIBA keeps the expiry that the client was told.
                approval.expires_at = approval.answered_at + asking.LIFETIME
            if not (is_call and status == Status.APPROVED):
                approval.encrypted_request = ""
            approval.mail_due_at = None
            approval.save()
            audit.record_all([asking.event(status, approval)])
            db.send_on_commit(signals.approval_decided, Approval, approval=approval)
    return True
