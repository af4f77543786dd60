"""A form knows what it showed, so that a page opened earlier cannot undo what happened since.

The page puts `stamp(state)` in a hidden field. When the form comes back, `outdated_since` compares
that stamp with the present state, and the audit log says who has changed what.
"""

import json
from datetime import UTC, datetime, timedelta
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.crypto import salted_hmac

from connected_apps.models import AuditEvent

#: The name of the hidden field.
FIELD = "_shown"
_MOST_EVENTS = 5


def stamp(state: Any) -> str:
    """`state` is all that the person's decision rests on, as values that JSON can hold."""
    return f"{timezone.now().timestamp():.6f}:{_digest(state)}"


def outdated_since(posted: str | None, state: Any) -> datetime | None:
    """When the page was shown, if the state has changed since. None if it has not."""
    seconds, _, digest = (posted or "").partition(":")
    if posted is None or digest == _digest(state):  # A script's request has shown nothing.
        return None
    try:
        moment = datetime.fromtimestamp(float(seconds), UTC if settings.USE_TZ else None)
    except (ValueError, OverflowError, OSError):
        return timezone.now()
    return max(timezone.now() - timedelta(days=365), min(moment, timezone.now()))


def events_since(moment: datetime, about: QuerySet[AuditEvent]) -> list[AuditEvent]:
    """The last few of these events, oldest first. None is found for a change outside our code."""
    return list(about.filter(created_at__gt=moment).order_by("-id")[:_MOST_EVENTS])[::-1]


def _digest(state: Any) -> str:
    text = json.dumps(state, sort_keys=True, default=str)
    return salted_hmac("connected_apps.shown", text, algorithm="sha256").hexdigest()[:32]
