"""Ending the sign-ins that were made from tokens."""

from functools import partial
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.events import audit
from connected_apps.core.keys import encryption
from connected_apps.core.logout import back_channel, django_sessions
from connected_apps.core.storage import db
from connected_apps.models import MemberSession


def revoke(sessions: QuerySet[MemberSession]) -> None:
    for ids in db.batches(sessions):
        with db.atomic():
            # Locked, so that a link which is being opened has either its session ended, or none.
            for session in MemberSession.objects.filter(pk__in=ids).select_for_update():
                record("member_session.revoked", session)
                session.delete()


def record(kind: str, session: MemberSession) -> None:
    event = audit.event(kind, session.grant, member_id=session.grant.member_id)
    event.object_id = session.id
    audit.record_all([event])


@sensitive_variables()
def keys_of(session: MemberSession) -> list[str]:
    """Of its Django sessions. The first is its session_token."""
    stored = filter(None, [session.encrypted_token, session.encrypted_browser_key])
    return [encryption.decrypt(each, name=f"The key of {session.id}") for each in stored]


def end_with_row(instance: MemberSession, **kwargs: Any) -> None:
    """However it is deleted. A session store that is down must not stop a revocation."""
    back_channel.tell_session_ended(instance.id)
    db.after_commit(partial(_delete_django_sessions, instance))


@sensitive_variables()
def _delete_django_sessions(session: MemberSession) -> None:
    for key in keys_of(session):
        django_sessions.delete(key)


def reencrypt() -> int:
    columns = ("encrypted_token", "encrypted_browser_key")
    unexpired = MemberSession.objects.filter(expires_at__gt=timezone.now())
    return encryption.reencrypt(unexpired, *columns)
