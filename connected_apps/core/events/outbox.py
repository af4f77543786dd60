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
from connected_apps.core.storage import background
from connected_apps.formats import event_types
from connected_apps.models import AuditEvent, Client, Delivery, WebhookEndpoint
from connected_apps.models.audit import ERASED
from connected_apps.models.deliveries import recipient_of

_IN_ITS_TOKENS = ("client_id", "organization_id", "member_id")


def add(deliveries: Iterable[Delivery]) -> None:
    hand_over(*Delivery.objects.bulk_create(deliveries, batch_size=500))


def hand_over(*deliveries: Delivery) -> None:
    """To the host's task queue. If that fails, the rows still wait for any sender."""
    if deliveries and (path := app_settings().DELIVERY_TASK):
        ids = [delivery.id for delivery in deliveries]
        background.after_commit_for_each(ids, lambda id: pkgutil.resolve_name(path)(id))


def keep_for_deleted(client: Client) -> None:
    """Detach the logout tokens that a client is owed, so that they outlive its deletion."""
    if recipient := recipient_of(client):
        owed = Delivery.objects.filter(client=client, status=Delivery.Status.PENDING)
        owed.update(client=None, recipient=recipient)


def publish(events: Sequence[AuditEvent]) -> None:
    """To each webhook endpoint that takes them. No receiver could act on an erased name."""
    events = [
        event
        for event in events
        if event.kind in event_types.FOR_WEBHOOKS and not str(event.object_id).startswith(ERASED)
    ]
    version = (current := context.current()) and current.cache_version
    if not events or (version and not _has_endpoints(version)):
        return
    concerned = Q(organization=None) | Q(organization__in={e.organization_id for e in events})
    owned = Q(client__in={e.client_id for e in events}, client__owner__isnull=False)
    concerned &= Q(client=None) | owned
    endpoints = list(WebhookEndpoint.objects.filter(concerned, is_active=True))
    if endpoints:
        add(
            webhook(body, endpoint)
            for event, body in zip(events, documents(events), strict=True)
            for endpoint in endpoints
            if endpoint.takes(event.kind, event.organization_id, event.client_id)
        )


def has_endpoints() -> bool:
    return WebhookEndpoint.objects.filter(is_active=True).exists()


def webhook(body: dict[str, Any], endpoint: WebhookEndpoint) -> Delivery:
    if endpoint.client_id:  # Who did it, and why, is not the app's business.
        body = body | {"data": {name: body["data"][name] for name in _IN_ITS_TOKENS}}
    payload = json.dumps(body, separators=(",", ":"))
    return Delivery(endpoint=endpoint, event_type=body["type"], payload=payload)


def documents(events: Sequence[AuditEvent]) -> list[dict[str, Any]]:
    """Events as other systems get them."""
    clients = Client.objects.filter(pk__in={each.client_id for each in events if each.client_id})
    urls = dict(clients.values_list("pk", "metadata_url"))
    return [_document(event, urls.get(event.client_id)) for event in events]


def _document(event: AuditEvent, client_url: str | None) -> dict[str, Any]:
    details = dict(event.details)
    is_member = event.kind.startswith("member.")
    member_id = details.pop("member_id", event.object_id if is_member else None)
    return {
        "type": event.kind,
        "timestamp": event.created_at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        "data": {
            # An organization's rule about an app comes and goes.
            "id": event.client_id if event.kind.startswith("app.") else str(event.object_id),
            "organization_id": event.organization_id or None,
            "member_id": member_id,
            "client_id": event.client_id or None,
            "oauth_client_id": client_url or event.client_id or None,
            "actor": event.actor,
            "request_id": event.request_id or None,
            "details": details,
        },
    }


@lru_cache(maxsize=2)
def _has_endpoints(version: str) -> bool:
    """So that a host with none pays no query at the token endpoint."""
    return has_endpoints()
