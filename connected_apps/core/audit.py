from typing import Any

from django.db.models import Model

from connected_apps import signals
from connected_apps.core import context, db
from connected_apps.models import AuditEvent, Client, Grant, Member, Organization


def record(kind: str, subject: Model | str, **details: Any) -> None:
    """Add to the audit log, in the caller's transaction. Never pass a secret."""
    caller = context.current() or context.Context(request_id="", actor="system")
    event = AuditEvent.objects.create(
        kind=kind,
        object_id=subject if isinstance(subject, str) else subject.pk,
        organization_id=_organization_id(subject),
        client_id=_client_id(subject),
        details=details,
        actor=caller.actor[:255],
        address=caller.address,
        request_id=caller.request_id,
    )
    db.send_on_commit(signals.audit_event_recorded, AuditEvent, event=event)


def _organization_id(subject: object) -> str:
    match subject:
        case Organization():
            return subject.id
        case Member():
            return subject.organization_id
        case Grant():
            return subject.member.organization_id
    return ""


def _client_id(subject: object) -> str:
    match subject:
        case Client():
            return subject.id
        case Grant():
            return subject.client_id
    return ""
