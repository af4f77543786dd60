"""Ending the sign-ins that were made from tokens."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.contrib.sessions.backends.base import SessionBase
from django.db.models import QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.events import audit
from connected_apps.core.keys import encryption
from connected_apps.core.logout import back_channel, django_sessions
from connected_apps.core.storage import background, db, deletions, locks
from connected_apps.models import AuditEvent, MemberSession


def revoke(sessions: QuerySet[MemberSession]) -> None:
    for ids in db.batches(sessions):
        with db.atomic():
            # Locked, so that a link which is being opened has either its session ended, or none.
            held = MemberSession.objects.filter(pk__in=locks.take_keys(MemberSession, ids))
            found = held.select_related(
                "authorization__grant__member__organization", "authorization__grant__client"
            )
            audit.record_all(event("member_session.revoked", session) for session in found)
            held.delete()


def event(kind: str, session: MemberSession) -> AuditEvent:
    event = audit.event(kind, session.grant)
    event.object_id = session.id
    return event


@sensitive_variables()
def token_of(session: MemberSession) -> str:
    return _decrypt(session, session.encrypted_token)


@sensitive_variables()
def keys_of(session: MemberSession) -> dict[str, str]:
    """{column: the present key of a Django session}. The session_token's comes first."""
    stored = {
        "encrypted_token_key": session.encrypted_token_key or session.encrypted_token,
        "encrypted_browser_key": session.encrypted_browser_key,
    }
    return {column: _decrypt(session, text) for column, text in stored.items() if text}


@sensitive_variables()
def follow(id: str, store: SessionBase, change_key: Callable[[], None]) -> None:
    """Keep track of a Django session while Django gives it a new key."""
    with db.atomic():
        held = MemberSession.objects.filter(pk__in=locks.take_keys(MemberSession, [id]))
        old, keys = store.session_key, {}
        with suppress(encryption.DecryptionError):  # The live check can still end it.
            keys = keys_of(held[0]) if held else {}
        change_key()
        new = encryption.encrypt(str(store.session_key))
        held.update(**{column: new for column, key in keys.items() if key == old})


def end_with_rows(**kwargs: Any) -> None:
    """However they are deleted. A session store that is down must not stop a revocation."""
    if sessions := deletions.all_noted(**kwargs):
        back_channel.tell_sessions_ended([session.id for session in sessions])
        background.after_commit_for_each(sessions, _delete_django_sessions)


def reencrypt() -> int:
    """It also signs their Django sessions anew, so that these outlast the old SECRET_KEY."""
    unexpired = MemberSession.objects.filter(expires_at__gt=timezone.now())
    for ids in db.batches(unexpired):
        for session in unexpired.filter(pk__in=ids):
            _renew_django_sessions(session)
    columns = ("encrypted_token", "encrypted_token_key", "encrypted_browser_key")
    return encryption.reencrypt(unexpired, *columns)


@sensitive_variables()
def _renew_django_sessions(session: MemberSession) -> None:
    for key in keys_of(session).values():
        django_sessions.user_of(key)


@sensitive_variables()
def _delete_django_sessions(session: MemberSession) -> None:
    for key in keys_of(session).values():
        django_sessions.delete(key)


def _decrypt(session: MemberSession, text: str) -> str:
    return encryption.decrypt(text, name=f"The key of {session.id}")
