"""Stytch's Exchange Access Token: the checks in order, and then the write."""

from datetime import timedelta
from typing import Any, NoReturn

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.adapter import get_adapter, mark_exchanged
from connected_apps.conf import app_settings
from connected_apps.core.events import audit
from connected_apps.core.keys import encryption, secrets
from connected_apps.core.logout import django_sessions, member_sessions
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.sessions import session_jwts
from connected_apps.core.storage import db, locks, single_use
from connected_apps.core.tokens.access_tokens import PresentedAccessToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Grant, MemberSession
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import FULL_ACCESS

_FRESH = timedelta(minutes=5)


@sensitive_variables()
def exchange(
    token: str, minutes: int, claims: dict[str, Any]
) -> tuple[MemberSession, MemberAccess, str]:
    """The last is the code of its sign-in link."""
    check_enabled()
    family, access = _check(token)
    session = MemberSession(
        authorization=family,
        custom_claims=session_jwts.merge_claims({}, claims),
        expires_at=timezone.now() + timedelta(minutes=minutes),
    )
    store = django_sessions.signed_in(access.member.user)
    mark_exchanged(store, session.id, family.authentication.get("auth_time"))
    store.set_expiry(session.expires_at)
    code, member = secrets.generate("cal"), access.member
    with db.atomic():
        # Again under lock, or the session could slip past a change that ends sessions.
        locks.take(member, shared=[member.organization, access.client, family.grant, family])
        _check(token)
        if not single_use.record("session", secrets.digest(token), 2 * _FRESH.total_seconds()):
            _refuse("The access token has been exchanged already.")
        store.create()
        key = str(store.session_key)
        session.token_digest, session.encrypted_token = secrets.digest(key), encryption.encrypt(key)
        session.link_digest = secrets.digest(code)
        session.save(force_insert=True)
        audit.record_all([member_sessions.event("member_session.created", session)])
    return session, access, code


def check_enabled() -> None:
    if not app_settings().SESSION_EXCHANGE:
        raise Refusal(ErrorType.session_exchange_not_enabled)


def check_may_sign_in(access: Access) -> MemberAccess:
    """What has to hold for as long as the session does."""
    if not isinstance(access, MemberAccess) or FULL_ACCESS not in access.scopes:
        _refuse("The access token lacks full_access, which only a first party can have.")
    if access.picks:
        _refuse("The access token is limited to picked rows, and a session would reach them all.")
    if access.asks:
        _refuse("Some of the token's calls need approval, and a session would not ask for it.")
    if access.member.user is None:
        _refuse("The member is not linked to a user.")
    if not get_adapter().may_exchange_session(access.member.user, access.client):
        _refuse("This user, who may be staff, has to sign in on the site's own login page.")
    return access


@sensitive_variables()
def _check(token: str) -> tuple[Authorization, MemberAccess]:
    found = PresentedAccessToken.find(token, "family")
    if found is None:
        raise Refusal(ErrorType.invalid_token)
    found.check_at_api()
    access, stored = check_may_sign_in(found.access), found.stored
    # A session has none of these limits, and nothing made from a token may have more than it.
    if stored.dpop_jkt or access.granted != Granted(access.granted.scopes):
        _refuse("The access token is bound to a key or to a resource.")
    own = "The access token does not come from the member's own authorization"
    if not (family := stored.authorization) or stored.exchanged_from:
        _refuse(f"{own}.")
    if family.grant.kind != Grant.Kind.CONSENT:
        _refuse(f"{own}, but from {family.grant.get_kind_display()}.")
    if timezone.now() - stored.issued_at > _FRESH:
        _refuse("The access token is more than five minutes old. Refresh it first.")
    return family, access


def _refuse(message: str) -> NoReturn:
    raise Refusal(ErrorType.access_token_not_exchangeable, message)
