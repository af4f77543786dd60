"""A copy of all that is stored about a person, for that person."""

import json
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder
from django.db.models import QuerySet

from connected_apps.core.events import audit
from connected_apps.core.people.finding import Person
from connected_apps.models import AuditEvent

# These columns hold credentials, or what checks a credential.
_SECRET = ("digest", "encrypted", "code_challenge", "nonce")


def export(person: Person) -> dict[str, Any]:
    """A JSON object with a list for each table. The audit log notes the export."""
    tables = {
        **{model._meta.model_name: _values(rows) for model, rows in person.rows().items()},
        "auditevent": [_event(person, each) for each in person.events.order_by("id").iterator()],
        # A payload repeats an audit event, which is listed above.
        "delivery": list(person.deliveries.values("id", "event_type", "status", "created_at")),
        "refusedrequest": [
            {"refused_at": row.refused_at, "client_id": row.client_id, "error_type": row.error_type}
            for row in person.refused_requests
        ],
    }
    audit.record_all([audit.about("user.exported", person.name)])
    document = {"user_id": person.user_id, "tables": dict(sorted(tables.items()))}
    return dict(json.loads(json.dumps(document, cls=DjangoJSONEncoder)))


def _values(rows: QuerySet[Any]) -> list[Any]:
    names = [field.attname for field in rows.model._meta.concrete_fields]
    return list(rows.order_by("pk").values(*(n for n in names if not any(s in n for s in _SECRET))))


def _event(person: Person, event: AuditEvent) -> dict[str, Any]:
    """Without what it says of other people."""
    is_actor, is_subject = event.actor == person.name, person.is_subject_of(event)
    by_another = not is_actor and event.actor.startswith("user:")
    is_about_another = bool(event.member_id) and not is_subject
    return {
        "created_at": event.created_at,
        "kind": event.kind,
        "actor": "another user" if by_another else event.actor,
        "address": event.address if is_actor or (is_subject and not by_another) else None,
        "organization_id": event.organization_id or None,
        "client_id": event.client_id or None,
        "object_id": None if is_about_another else event.object_id,
        "details": {} if is_about_another else event.details,
    }
