"""Erasing a person. The audit log keeps what happened, under a name that leads to nobody."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from django.apps import apps

from connected_apps.core.consent import grants
from connected_apps.core.directory import members
from connected_apps.core.events import audit, changes
from connected_apps.core.people import links
from connected_apps.core.people.finding import Person
from connected_apps.core.storage import db, host_rows, locks
from connected_apps.models import AuditEvent, Delivery, Grant, LinkedSubject, Member

# A member's row stays, empty and removed. Your rows may point to it, and without it
# DEFAULT_ORGANIZATION or TENANTS would admit the user again.
_KEPT_COLUMNS = ("id", "organization", "user", "status")
#: The details that say what happened, and not to whom. Any other text is erased.
_KEPT_DETAILS = frozenset(
    {"scopes", "resources", "authorization_details", "act", "expires_in", "is_adopted", "cause"}
    | {"changed", "status", "roles", "organization_roles", "organization", "lost", "host_rows"}
    | {"trusted_issuer", "trusted_issuer_id", "email_verified", "phone_number_verified"}
)
_ERASED = "(erased)"


@dataclass(frozen=True)
class Erased:
    #: What the audit log now calls the person.
    name: str
    members: int
    audit_events: int
    #: Members with no user who have the same email. They were left alone.
    namesakes: list[str]


def erase(person: Person) -> Erased:
    """All or nothing. It ends their access everywhere, and leaves the host's own user alone."""
    name = AuditEvent.erased_name()
    with db.atomic():
        locks.take_all(person.members)
        namesakes, own, rows = person.namesakes, list(person.members), person.rows()
        for refused in person.refused_requests:
            refused.delete()
        ids = {str(key) for model in rows for key in _keys_in_console(rows[model])}
        for member in own:
            _empty(member)
        grants.purge(rows[Grant])
        _delete_below_members(person)
        person.reviews.update(reason=_ERASED)
        audit.record_all([audit.about("user.erased", name)])
        # Last, because the steps above add events and deliveries of their own.
        _scrub_deliveries(person)
        count = _scrub_events(person, name, ids)
        _scrub_console_history(ids | person.member_ids)
    return Erased(name, len(own), count, namesakes)


def _empty(member: Member) -> None:
    members.save_as_given(member, status=Member.Status.DELETED, roles=[], organization_roles=[])
    members.end_access(member)  # A member who was removed by `update()` may still have some.
    for link in LinkedSubject.objects.filter(member=member):
        changes.delete(link)
    blank = {
        field.name: None if field.null else field.get_default()
        for field in Member._meta.concrete_fields
        if field.name not in _KEPT_COLUMNS
    }
    # A true time would match an event's, and so lead from the random name to this row.
    blank |= dict.fromkeys(("created_at", "updated_at"), member.organization.created_at)
    blank["mirrored"] = member.mirrored and {"status": None, "roles": []}
    Member.objects.filter(pk=member.pk).update(**blank | {"was_erased": True})


def _delete_below_members(person: Person) -> None:
    """A grant that is left is one that the host's rows point to."""
    for model, rows in person.rows().items():
        if model is not Grant and any(field.name == "member" for field in model._meta.fields):
            for row in host_rows.pointed_to(rows):
                host_rows.delete(row)  # The host's `on_delete` decides, and may refuse.
            rows.delete()


def _scrub_events(person: Person, name: str, ids: set[str]) -> int:
    """It adds to `ids` those of the person's rows that only the log remembers."""
    count, aliases = 0, defaultdict[str, str](AuditEvent.erased_name)
    seats = [link.member_id for link in person.former]
    aliases.update(dict.fromkeys([*person.member_ids, *seats, person.name], name))
    about = set(person.events_about.values_list("pk", flat=True))
    # The event that ended another user's time with a member keeps the member's id, or that user's
    # history would pass to this person. It gets a random name of its own.
    handovers = {link.until for link in person.foreign}
    for batch in db.chunks(list(person.events.values_list("pk", flat=True))):
        events = list(AuditEvent.objects.filter(pk__in=batch))
        for event in events:
            is_subject, is_actor = event.pk in about, event.actor == person.name
            if is_actor or (is_subject and not event.actor.startswith("user:")):
                event.address = None
            called = AuditEvent.erased_name() if event.pk in handovers else name
            event.actor, event.request_id = called if is_actor else event.actor, ""
            event.details = _scrubbed(event.details, person, called, is_subject)
            if is_subject and event.pk not in handovers:
                ids.add(event.object_id)
                event.object_id = aliases[event.object_id]
        columns = ["actor", "address", "request_id", "details", "object_id"]
        count += audit.erasable().bulk_update(events, columns)
    return count


def _scrubbed(details: dict[str, Any], person: Person, name: str, is_subject: bool) -> Any:
    def scrub(key: str, value: Any) -> Any:
        if key in ("member", "member_id") and is_subject:
            return name
        if key == "user":
            return name if str(value) == person.user_id else value
        return _ERASED if is_subject and key not in _KEPT_DETAILS else value

    return {key: scrub(key, value) for key, value in details.items()}


def _scrub_deliveries(person: Person) -> None:
    """A message about them keeps its ids until it is sent, or its receiver could not act on it."""
    own = person.member_ids | links.history(person.former)[1]
    for batch in db.chunks(list(person.deliveries.values_list("pk", flat=True))):
        rows = Delivery.objects.filter(pk__in=locks.take_keys(Delivery, batch))
        for delivery in rows:
            body = json.loads(delivery.payload)
            data = body.get("data", {"id": body.get("sub")})  # A webhook, or a logout token.
            is_subject = bool({data.get("id"), data.get("member_id")} & own)
            if "details" in data:
                data["details"] = _scrubbed(data["details"], person, "erased", is_subject)
                data["actor"] = "erased" if data["actor"] == person.name else data["actor"]
                data["request_id"] = None
            payload = json.dumps(body, separators=(",", ":"))
            rows.filter(pk=delivery.pk).update(
                payload=payload, is_erased=is_subject or delivery.is_erased
            )
        rows.filter(is_erased=True, due_at=None).delete()


def _keys_in_console(rows: Any) -> Any:
    """The rows that have a page in the console have text keys."""
    is_text = rows.model._meta.pk.get_internal_type() == "CharField"
    return rows.values_list("pk", flat=True) if is_text else ()


def _scrub_console_history(ids: set[str]) -> None:
    """Django's admin writes an object's name into its own history, and a member's is a person's."""
    if apps.is_installed("django.contrib.admin"):
        history = apps.get_model("admin", "LogEntry").objects
        for batch in db.chunks(list(ids)):
            history.filter(content_type__app_label="connected_apps", object_id__in=batch).update(
                object_id=None, object_repr=_ERASED
            )
