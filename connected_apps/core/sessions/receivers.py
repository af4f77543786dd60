"""Changes after which a session that was made from a token may no longer stand."""

from functools import partial
from typing import Any

from connected_apps.core.sessions.use import end_barred
from connected_apps.core.storage import db
from connected_apps.models import AuditEvent


def user_saved(instance: Any, created: bool, raw: bool, update_fields: Any, **kwargs: Any) -> None:
    if not (created or raw or update_fields == {"last_login"}):
        db.after_commit(partial(end_barred, user=instance.pk))


def event_recorded(event: AuditEvent, **kwargs: Any) -> None:
    if event.kind == "member.updated" and {"status", "user"} & {*event.details.get("changed", ())}:
        end_barred(pk=event.object_id)
    elif event.kind in ("organization.updated", "app.blocked", "app.unapproved", "app.capped"):
        end_barred(organization=event.organization_id)
