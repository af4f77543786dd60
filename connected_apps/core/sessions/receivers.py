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


def event_recorded(event: AuditEvent, **kwargs: Any) -> None:
    details = event.details
    if event.kind == "member.updated" and {"status", "user"} & {*details.get("changed", ())}:
        if details.get("status") != Member.Status.DELETED:  # A removal has ended them already.
            end_barred(pk=event.object_id)
    elif event.kind in ("organization.updated", "app.blocked", "app.unapproved", "app.capped"):
        end_barred(organization=event.organization_id)


def _end_barred_of(user: Any) -> None:
    if app_settings().SESSION_EXCHANGE:
        with db.atomic():  # The host's save took no lock of ours, so wait for exchanges under way.
            locks.take_all(Member.objects.filter(user=user))
    end_barred(user=user)
