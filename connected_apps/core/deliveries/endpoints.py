"""Webhook endpoints and their secrets."""

import base64
import secrets
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.deliveries import receivers
from connected_apps.core.events import audit, changes, outbox
from connected_apps.core.keys import encryption
from connected_apps.core.storage import db
from connected_apps.errors import bad_request
from connected_apps.models import Delivery, WebhookEndpoint

PREFIX = "whsec_"
#: For so long after a rotation, each delivery is signed with the old secret too.
OVERLAP = timedelta(hours=24)


@sensitive_variables()
def create(endpoint: WebhookEndpoint) -> str:
    """Returns its secret, which is never shown again."""
    secret = _new_secret()
    changes.save(endpoint, {"encrypted_secret": encryption.encrypt(secret)})
    return secret


@sensitive_variables()
def rotate_secret(endpoint: WebhookEndpoint) -> str:
    secret = _new_secret()
    with db.locked(endpoint):
        endpoint.encrypted_old_secret, endpoint.old_secret_expires_at = "", None
        with suppress(encryption.DecryptionError):  # That may be why it is rotated.
            encryption.decrypt(endpoint.encrypted_secret, name=endpoint.id)
            endpoint.encrypted_old_secret = endpoint.encrypted_secret
            endpoint.old_secret_expires_at = timezone.now() + OVERLAP
        endpoint.encrypted_secret = encryption.encrypt(secret)
        endpoint.save()
        audit.record("webhook_endpoint.secret_rotated", endpoint)
    return secret


def send_test(endpoint: WebhookEndpoint) -> Delivery:
    if not endpoint.is_active:
        raise bad_request("The webhook endpoint is disabled.")
    event = audit.event("webhook_endpoint.tested", endpoint)
    with db.atomic():
        audit.record_all([event])
        outbox.add([delivery := outbox.webhook(outbox.documents([event])[0], endpoint)])
        receivers.end_rest(receivers.of(delivery))
    return delivery


def with_latest_status(endpoints: QuerySet[Any]) -> QuerySet[Any]:
    """`latest` is the status of an endpoint's newest delivery that has been tried."""
    tried = Delivery.objects.filter(endpoint=OuterRef("pk")).exclude(attempts=[])
    latest = Subquery(tried.order_by("-created_at").values("status")[:1])
    annotated: QuerySet[Any] = endpoints.annotate(latest=latest)
    return annotated


def failing() -> QuerySet[WebhookEndpoint]:
    """Disabled ones too, since an answer of 410 disables an endpoint and tells nobody."""
    every = with_latest_status(WebhookEndpoint.objects.filter(client=None))
    return every.filter(latest__in=[Delivery.Status.PENDING, Delivery.Status.FAILED])


def _new_secret() -> str:
    return PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def reencrypt() -> int:
    over = WebhookEndpoint.objects.filter(old_secret_expires_at__lte=timezone.now())
    over.update(encrypted_old_secret="", old_secret_expires_at=None)
    columns = ("encrypted_secret", "encrypted_old_secret")
    return encryption.reencrypt(WebhookEndpoint.objects.all(), *columns)
