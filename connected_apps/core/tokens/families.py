"""The tokens that came from one authorization: its code starts them, and they end together."""

from functools import partial

from django.utils import timezone

from connected_apps import signals
from connected_apps.conf import app_settings
from connected_apps.core.events import audit
from connected_apps.core.logout import member_sessions
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.storage import db, locks, queries
from connected_apps.core.tokens import minting
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Grant
from connected_apps.models.rbac import OFFLINE_ACCESS


def check_unspent(family: Authorization) -> None:
    if family.used_at:
        raise _replayed_code(family)
    if family.code_expires_at <= timezone.now():
        raise Refusal(ErrorType.idp_auth_code_expired)


def _spend_code(family: Authorization, insert: minting.Insert) -> None:
    """Of any number of simultaneous calls, one claims the code and inserts its tokens."""
    with db.atomic():
        if claim(family, used_at=None):
            return insert()
    if not Authorization.objects.filter(pk=family.pk).exclude(used_at=None).exists():
        raise Refusal(ErrorType.token_revoked)  # Nobody has replayed it.
    raise _replayed_code(family)


def claim(family: Authorization, **state: None) -> bool:
    """Note a use of an unrevoked family. Its uses and its revocation then take turns."""
    locks.before_inserting_tokens(family.grant.client_id)
    unrevoked = {"id": family.pk, "revoked_at": None, **state}
    return bool(queries.update(Authorization, unrevoked, used_at=timezone.now()))


def first_tokens(grant_type: str, family: Authorization, access: Access) -> minting.Issuance:
    """Saving them spends the code. They have a refresh token if the member agreed to one."""
    refresh_token = minting.new_refresh_token() if is_offline(family, access) else None
    spend = partial(_spend_code, family)
    return minting.Issuance(grant_type, access, family, spend, refresh_token, nonce=family.nonce)


def is_offline(family: Authorization, access: Access) -> bool:
    implied = family.stays_connected and access.client.stays_connected
    return implied or OFFLINE_ACCESS in family.scope.split()


def check_unrevoked(family: Authorization) -> None:
    if issuer := family.grant.trusted_issuer:
        is_theirs = issuer.organization_id == family.grant.member.organization_id
        if not (issuer.is_active and is_theirs):
            raise Refusal(ErrorType.trusted_issuer_disabled)
    if family.grant.revoked_at:
        raise Refusal(ErrorType.connected_app_consent_revoked)
    if family.revoked_at:
        raise Refusal(ErrorType.token_revoked)


def revoke(family: Authorization) -> bool:
    """The member's consent stands."""
    unrevoked = Authorization.objects.filter(pk=family.pk, revoked_at=None)
    was_live = bool(unrevoked.update(revoked_at=timezone.now()))
    if app_settings().SESSION_EXCHANGE:
        member_sessions.revoke(family.member_sessions.all())
    return was_live


def end_replayed(family: Authorization, credential: str) -> None:
    """Call it outside any transaction that the refusal will roll back."""
    grant = family.grant
    with db.atomic():
        revoke(family)
        if grant.trial_ends_at:  # An admin's old page, and no cause for alarm.
            return
        audit.record(f"{credential}.replayed", grant, member_id=grant.member_id)
        db.send_on_commit(signals.replay_detected, Grant, grant=grant)


def _replayed_code(family: Authorization) -> Refusal:
    end_replayed(family, "code")
    return Refusal(ErrorType.idp_auth_code_already_used)
