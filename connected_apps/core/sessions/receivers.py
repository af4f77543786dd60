"""Changes after which a session that was made from a token may no longer stand."""

from functools import partial
from typing import Any

from connected_apps.conf import app_settings
from connected_apps.core.sessions.use import end_barred
from connected_apps.core.storage import db, locks
from connected_apps.models import AuditEvent, Member


def user_saved(instance: Any, created: bool, raw: bool, update_fields: Any, **kwargs: Any) -> None:
    if not (created or raw or update_fields == {"last_login"}):
        db.after_commit(partial(_end_barred_of, instance.pk))


def _member_updated(event: AuditEvent) -> None:
    is_removed = event.details.get("status") == Member.Status.DELETED  # That has ended them.
    if {"status", "user"}.intersection(event.details.get("changed", ())) and not is_removed:
        end_barred(pk=event.object_id)


def _organization_changed(event: AuditEvent) -> None:
    end_barred(organization=event.organization_id)


def _end_barred_of(user: Any) -> None:
    if app_settings().SESSION_EXCHANGE:
        with db.atomic():  # The host's save took no lock of ours, so wait for exchanges under way.
            locks.take_all(Member.objects.filter(user=user))
    end_barred(user=user)


REACTIONS = {"member.updated": _member_updated} | dict.fromkeys(
    (
        "organization.updated",
        "app.blocked",
        "app.unapproved",
        "app.capped",
        "app.limited",
        "app.asks",
    ),
    _organization_changed,
)
