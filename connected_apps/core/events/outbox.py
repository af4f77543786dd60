"""Writing down what others are owed, in the transaction of the event. Nothing is sent here."""

import json
import pkgutil
from collections.abc import Iterable, Sequence
from datetime import UTC
from functools import lru_cache
from typing import Any

from django.db.models import Q

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.storage import db
from connected_apps.formats import event_types
from connected_apps.models import AuditEvent, Delivery, WebhookEndpoint


def add(deliveries: Iterable[Delivery]) -> None:
    for delivery in Delivery.objects.bulk_create(deliveries, batch_size=500):
        hand_over(delivery)


def hand_over(delivery: Delivery) -> None:
    """To the host's task queue. If that fails, the row still waits for any sender."""
    if path := app_settings().DELIVERY_TASK:
        db.after_commit(lambda: pkgutil.resolve_name(path)(delivery.id))


def publish(events: Sequence[AuditEvent]) -> None:
    """To each webhook endpoint that takes them."""
    events = [event for event in events if event.kind in event_types.ALL]
    version = (current := context.current()) and current.cache_version
    if not events or (version and not _has_endpoints(version)):
        return
    concerned = Q(organization=None) | Q(organization__in={e.organization_id for e in events})
    endpoints = list(WebhookEndpoint.objects.filter(concerned, is_active=True))
    add(
        webhook(event, endpoint)
        for event in events
        for endpoint in endpoints
        if endpoint.takes(event.kind, event.organization_id)
    )


def webhook(event: AuditEvent, endpoint: WebhookEndpoint) -> Delivery:
    body = json.dumps(document(event), separators=(",", ":"))
    return Delivery(endpoint=endpoint, event_type=event.kind, payload=body)


def document(event: AuditEvent) -> dict[str, Any]:
    """An event as other systems get it."""
    details = dict(event.details)
    is_member = event.kind.startswith("member.")
    member_id = details.pop("member_id", event.object_id if is_member else None)
    return {
        "type": event.kind,
        "timestamp": event.created_at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        "data": {
            "id": str(event.object_id),
            "organization_id": event.organization_id or None,
            "member_id": member_id,
            "client_id": event.client_id or None,
            "actor": event.actor,
            "request_id": event.request_id or None,
            "details": details,
        },
    }


@lru_cache(maxsize=2)
def _has_endpoints(version: str) -> bool:
    """So that a host with none pays no query at the token endpoint."""
    return WebhookEndpoint.objects.filter(is_active=True).exists()
