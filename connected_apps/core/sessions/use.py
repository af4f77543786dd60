"""Using a session that an exchange has made: by its token, its JWT or its link."""

from datetime import timedelta
from typing import Any

from django.contrib import auth
from django.db import DatabaseError
from django.db.models import Q
from django.http import HttpRequest
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.adapter import mark_exchanged
from connected_apps.core.keys import encryption, secrets
from connected_apps.core.logout import django_sessions, member_sessions
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.sessions import exchange, session_jwts
from connected_apps.core.storage import db
from connected_apps.core.tokens import families
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Member, MemberSession

LINK_LIFETIME = timedelta(minutes=5)

_CLIENT = "authorization__grant__client"


@sensitive_variables()
def named_by(*, session_token: str = "", session_jwt: str = "", member_session_id: str = "") -> Q:
    if session_token:
        return Q(token_digest=secrets.digest(session_token))
    return Q(pk=member_session_id or session_jwts.session_id(session_jwt))


@sensitive_variables()
def find(condition: Q) -> tuple[MemberSession, MemberAccess]:
    """The live check: the session, and all that it hangs from."""
    exchange.check_enabled()
    session, access = _find_live(condition)
    try:
        key, *_ = member_sessions.keys_of(session).values()
    except encryption.DecryptionError:
        raise Refusal(ErrorType.session_not_found) from None
    if django_sessions.user_of(key) != access.member.user:
        raise Refusal(ErrorType.session_not_found)
    return session, access


def is_live(id: str) -> bool:
    """The same check for a Django session that is being loaded, in two queries."""
    try:
        _find_live(Q(pk=id))
    except Refusal:
        return False
    return True


def end_barred(**member: Any) -> None:
    """Revoke the sessions that the live check refuses, or they would return with their cause."""
    theirs = MemberSession.objects.filter(
        authorization__grant__member__in=Member.objects.filter(**member)
    )
    for ids in db.batches(theirs):
        sessions = list(MemberSession.objects.filter(pk__in=ids).select_related(_CLIENT))
        found, barred = families.access_of_each([each.authorization for each in sessions]), []
        for session in sessions:
            try:
                _live_access(session, found)
            except Refusal:
                barred.append(session.pk)
        member_sessions.revoke(MemberSession.objects.filter(pk__in=barred))


def _find_live(condition: Q) -> tuple[MemberSession, MemberAccess]:
    unexpired = MemberSession.objects.filter(condition, expires_at__gt=timezone.now())
    if (session := unexpired.select_related(_CLIENT).first()) is None:
        raise Refusal(ErrorType.session_not_found)
    try:
        return session, _live_access(session, families.access_of_each([session.authorization]))
    except Refusal as cause:
        # The cause may have sent no signal, and the session must not return when it is undone.
        member_sessions.revoke(MemberSession.objects.filter(pk=session.pk))
        raise Refusal(ErrorType.session_not_found, cause.message) from None


def _live_access(session: MemberSession, found: dict[Authorization, MemberAccess]) -> MemberAccess:
    if (access := found.get(session.authorization)) is None:
        raise Refusal(ErrorType.member_not_active)
    families.check_unrevoked(session.authorization)
    access.check()
    return exchange.check_may_sign_in(access)


def granting_roles(access: MemberAccess, resource_id: str, action: str) -> list[str]:
    own = access.member.organization_roles.filter(organization=access.member.organization_id)
    roles = {role.name: access.policy.granted_by(role.permissions) for role in own}
    roles |= {name: access.policy.roles[name] for name in access.roles & access.policy.roles.keys()}
    return sorted(name for name in roles if (resource_id, action) in roles[name])


@sensitive_variables()
def touch(session: MemberSession, minutes: int | None, claims: dict[str, Any]) -> None:
    """Note a use. With `minutes`, it now ends after so many."""
    with db.locked(session):
        session.last_accessed_at = timezone.now()
        session.custom_claims = session_jwts.merge_claims(session.custom_claims, claims)
        if minutes:
            session.expires_at = timezone.now() + timedelta(minutes=minutes)
        session.save()
        for key in member_sessions.keys_of(session).values() if minutes else ():
            django_sessions.set_expiry(key, session.expires_at)


@sensitive_variables()
def find_by_link(code: str) -> tuple[MemberSession, MemberAccess]:
    recent = Q(started_at__gt=timezone.now() - LINK_LIFETIME)
    try:
        return find(recent & Q(link_digest=secrets.digest(code)))
    except Refusal:
        raise Refusal(ErrorType.sign_in_link_expired) from None


def spend_link(session: MemberSession) -> None:
    unspent = MemberSession.objects.filter(pk=session.pk).exclude(link_digest=None)
    if not unspent.update(link_digest=None):
        raise Refusal(ErrorType.sign_in_link_expired)


@sensitive_variables()
def open_link(request: HttpRequest, session: MemberSession, user: Any) -> None:
    """Sign the browser in, unless it is as that user already: then it keeps its own session."""
    spend_link(session)
    if request.user == user:
        return
    if request.user.is_authenticated:
        auth.logout(request)
    try:
        auth.login(request, user, django_sessions.backend_of(user))
    except DatabaseError:  # Django notes the time of the login on the user's row.
        if type(user)._default_manager.filter(pk=user.pk).exists():
            raise
        auth.logout(request)
        raise Refusal(ErrorType.sign_in_link_expired) from None
    mark_exchanged(
        request.session, session.id, session.authorization.authentication.get("auth_time")
    )
    request.session.set_expiry(session.expires_at)
    request.session.save()
    row = MemberSession.objects.filter(pk=session.pk)
    if not row.update(encrypted_browser_key=encryption.encrypt(str(request.session.session_key))):
        auth.logout(request)  # It was revoked meanwhile.
        raise Refusal(ErrorType.sign_in_link_expired)
