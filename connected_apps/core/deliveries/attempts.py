"""One attempt at a delivery: claim it, send it, and record what came of it."""

import logging
import random
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from django.core.exceptions import ImproperlyConfigured
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.http import parse_http_date_safe
from django.views.decorators.debug import sensitive_variables

from connected_apps import outbound
from connected_apps.conf import app_settings
from connected_apps.core.deliveries import messages, receivers
from connected_apps.core.events import audit, changes, outbox
from connected_apps.core.storage import db
from connected_apps.errors import bad_request
from connected_apps.models import Delivery, WebhookEndpoint

logger = logging.getLogger("connected_apps")

#: Seconds to wait after each failure: a little over three days in all.
BACKOFF = (5, 30, 300, 1800, *(hours * 3600 for hours in (2, 5, 10, 14, 20, 24)))
# Each wait is longer by up to this share, so that what failed together does not return together.
_JITTER = 0.2
_LONGEST_REST_SECONDS = 3600
_ATTEMPTS_KEPT = 30
# Beyond the timeout. After this a sender is taken for dead, and another may try.
_GRACE_SECONDS = 15
_PATIENCE = timedelta(minutes=2)


@dataclass(frozen=True)
class Outcome:
    http_status: int | None = None
    error: str = ""
    milliseconds: int = 0
    is_hopeless: bool = False
    #: The seconds that the receiver asked us to wait.
    retry_after: float = 0

    @property
    def is_success(self) -> bool:
        return self.http_status is not None and 200 <= self.http_status < 300


def due() -> QuerySet[Delivery]:
    return Delivery.objects.filter(due_at__lte=timezone.now()).order_by("due_at")


def claim(delivery: Delivery) -> Callable[[], Outcome] | None:
    """Of any number of senders, one gets the function that sends it, which needs no database."""
    now = timezone.now()
    until = now + timedelta(seconds=app_settings().DELIVERY_TIMEOUT_SECONDS + _GRACE_SECONDS)
    if not _unchanged(delivery).update(due_at=until, tried_at=now):
        return None
    delivery.due_at, delivery.tried_at = until, now
    try:
        message = messages.of(delivery)
    except ImproperlyConfigured as error:
        logger.error("The delivery %s cannot be signed. %s", delivery.pk, error)
        return partial(Outcome, error=str(error))
    if message is None:
        cause = "The receiver is disabled, or the member has signed in there again."
        return partial(Outcome, error=cause, is_hopeless=True)
    return partial(_send, message)


@sensitive_variables()
def _send(message: messages.Message) -> Outcome:
    started, status, error, retry_after = time.monotonic(), None, "", 0.0
    try:
        answer = outbound.request(
            "POST",
            message.url,
            body=message.body,
            headers=message.headers,
            timeout=app_settings().DELIVERY_TIMEOUT_SECONDS,
            public_only=message.public_only,
            max_bytes=None,
        )
        status, retry_after = answer.status, _seconds(str(answer.headers.get("Retry-After", "")))
    except OSError as cause:
        error = str(cause)[:300]
    milliseconds = round((time.monotonic() - started) * 1000)
    return Outcome(status, error, milliseconds, retry_after=retry_after)


def _seconds(retry_after: str) -> float:
    """RFC 9110 10.2.3: a number of seconds, or a date. Anything else counts as no wait."""
    if re.fullmatch(r"[0-9]+", text := retry_after.strip()):
        return float(text)
    return max(0, (parse_http_date_safe(text) or 0) - time.time())


def record(delivery: Delivery, outcome: Outcome) -> None:
    status, due_at, failures = Delivery.Status.DELIVERED, None, delivery.failures
    now, rest_until = timezone.now(), None
    if not outcome.is_success:
        status, failures = Delivery.Status.FAILED, failures + 1
        if rest := min(outcome.retry_after, _LONGEST_REST_SECONDS):
            rest_until = now + timedelta(seconds=rest)
        if failures <= len(BACKOFF) and _may_pass(delivery, outcome):
            status = Delivery.Status.PENDING
            wait = max(BACKOFF[failures - 1], rest) * random.uniform(1, 1 + _JITTER)  # noqa: S311
            due_at = now + timedelta(seconds=wait)
    attempt = {
        "at": (delivery.tried_at or now).isoformat(),
        "milliseconds": outcome.milliseconds,
        "http_status": outcome.http_status,
        "error": outcome.error,
    }
    attempts = [*delivery.attempts, attempt][-_ATTEMPTS_KEPT:]
    _unchanged(delivery).update(
        status=status, due_at=due_at, failures=failures, attempts=attempts, rest_until=rest_until
    )
    if delivery.is_erased and due_at is None:
        Delivery.objects.filter(pk=delivery.pk, due_at=None).delete()
    if outcome.http_status == 410 and delivery.endpoint:
        with db.atomic():
            same = WebhookEndpoint.objects.filter(
                pk=delivery.endpoint.pk, url=delivery.endpoint.url
            )
            for endpoint in same.select_for_update():
                changes.save(endpoint, {"is_active": False})


def resend(delivery: Delivery) -> bool:
    """With the same id, and a new round of retries. False if it was waiting already."""
    if delivery.endpoint and not delivery.endpoint.is_active:
        raise bad_request("The webhook endpoint is disabled.")
    with db.locked(delivery):
        was_over = delivery.status != Delivery.Status.PENDING
        delivery.status, delivery.due_at = Delivery.Status.PENDING, timezone.now()
        delivery.failures = 0
        delivery.save(update_fields=["status", "due_at", "failures"])
        receivers.end_rest(receivers.of(delivery))
        audit.record("delivery.resent", delivery)
        outbox.hand_over(delivery)
    return was_over


def neglected() -> int:
    """How many are overdue while no sender is at work."""
    lately = timezone.now() - _PATIENCE
    count = Delivery.objects.filter(due_at__lt=lately).count()
    # A task queue makes first attempts, and may still leave the retries to nobody.
    catching_up = Delivery.objects.filter(tried_at__gt=lately, created_at__lt=lately)
    return 0 if count and catching_up.exists() else count


def _unchanged(delivery: Delivery) -> QuerySet[Delivery]:
    return Delivery.objects.filter(pk=delivery.pk, due_at=delivery.due_at)


def _may_pass(delivery: Delivery, outcome: Outcome) -> bool:
    if outcome.http_status is None:
        return not outcome.is_hopeless
    if delivery.endpoint_id:
        return outcome.http_status != 410
    # Back-Channel Logout 2.5: a client that has refused a token will refuse it again.
    return outcome.http_status >= 500 or outcome.http_status in (408, 429)
