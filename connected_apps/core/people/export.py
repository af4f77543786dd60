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
    about, events = set(person.events_about.values_list("pk", flat=True)), person.events
    tables = {
        **{model._meta.model_name: _values(rows) for model, rows in person.rows().items()},
        "auditevent": [_event(person, e, e.pk in about) for e in events.order_by("id").iterator()],
        "appreview": list(person.reviews.values("id", "client_id", "reason", "decided_at")),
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


def _event(person: Person, event: AuditEvent, is_subject: bool) -> dict[str, Any]:
    """Without what it says of other people."""
    is_actor = event.actor == person.name
    by_another = not is_actor and event.actor.startswith("user:")
    is_about_another = bool(event.member_id or event.kind.startswith("user.")) and not is_subject
    return {
        "created_at": event.created_at,
        "kind": event.kind,
        "actor": "another user" if by_another else event.actor,
        "address": event.address if person.may_have_sent(event, is_subject) else None,
        "organization_id": event.organization_id or None,
        "client_id": event.client_id or None,
        "object_id": None if is_about_another else event.object_id,
        "details": {} if is_about_another else event.details,
    }
