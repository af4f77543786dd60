from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from django.db.models import F, Max, Model, QuerySet, Subquery
from django.db.models.functions import JSONObject
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import context, outbox
from connected_apps.core.storage import db, locks
from connected_apps.models import AuditEvent, Client, Grant, LinkedSubject, Member, Organization
from connected_apps.models.clients import OPTIONS
from connected_apps.models.rbac import PolicyEntry

#: These decide access, so the log gets their new values. Of other fields it gets only the name.
_LOGGED = {
    "client": " ".join(name for name, option in OPTIONS.items() if option.is_audited),
    "customattribute": "type visibility is_top_level",
    "member": "organization user status roles organization_roles email_verified "
    "phone_number_verified",
    "organization": "slug external_id is_active first_party_apps third_party_apps allowed_clients "
    "personal_tokens_allowed personal_token_max_days",
    "resource": "actions",
    "resourceserver": "url scopes limits_scopes only_this_audience introspection_clients "
    "dpop_bound_access_tokens_required exchange_targets",
    "trustedissuer": "organization issuer tenant jwks jwks_uri match_by_email is_active "
    "requestable_scopes",
    "organizationrole": "organization permissions",
    "linkedsubject": "trusted_issuer member",
    "role": "permissions",
    "scope": "permissions",
    "serviceaccount": "organization roles organization_roles",
    "webhookendpoint": "organization client event_types is_active",
}
#: Every event keeps the names of these two.
_NAMED: dict[str, Any] = {"client": Client, "organization": Organization}
#: {kind: what the layers above do once such an event is committed}
REACTIONS: dict[str, Callable[[AuditEvent], None]] = {}


def erasable() -> QuerySet[AuditEvent]:
    """The log with Django's own `update`, which is only for taking personal data out."""
    return QuerySet(AuditEvent, using=db.alias())


def logged_fields(subject: Any) -> list[str]:
    return _LOGGED.get(subject._meta.concrete_model._meta.model_name, "").split()


def record(kind: str, subject: Model, **details: Any) -> None:
    """Add to the audit log, in the caller's transaction. Never pass a secret."""
    record_all([event(kind, subject, **details)])


def record_each(kind: str, subjects: QuerySet[Any], **details: Any) -> None:
    for ids in db.batches(subjects):
        record_all(event(kind, subject, **details) for subject in subjects.filter(pk__in=ids))


def record_for_grants(kind: str, grants: QuerySet[Grant]) -> None:
    """The same as `record` for each. The events are loaded only if someone is told of them."""
    shared = {"kind": kind, "created_at": timezone.now(), **_caller()}
    is_told = signals.audit_event_recorded.has_listeners(AuditEvent) or outbox.has_endpoints()
    last = is_told and AuditEvent.objects.aggregate(last=Max("id"))["last"]
    db.insert_for_each(
        grants,
        AuditEvent,
        object_id=F("pk"),
        organization_id=F("member__organization"),
        client_id=F("client"),
        details=JSONObject(member_id="member"),
        names=JSONObject(client="client__name", organization="member__organization__name"),
        **shared,
    )
    if is_told:
        _announce(list(AuditEvent.objects.filter(id__gt=last or 0, **shared)))


def record_all(events: Iterable[AuditEvent]) -> None:
    _complete_names(events := list(events))
    _announce(AuditEvent.objects.bulk_create(events))


def record_rename(client: Client, former_name: str) -> None:
    """One event, however many organizations use the app. Each finds it when it reads its log."""
    if str(client) != former_name:
        record("client.renamed", client, former_name=former_name)


def event(kind: str, subject: Model, **details: Any) -> AuditEvent:
    # The log cannot be edited, so it names people by id only.
    if not isinstance(subject, Member | Grant):
        details["name"] = str(subject)
    member, object_id = subject, subject.pk
    if isinstance(subject, Member) and kind == "member.deleted":
        if subject.is_erased:  # Its id would lead from the person's random name back to them.
            object_id = AuditEvent.erased_name()
        elif subject.user_id is not None:
            details["user"] = str(subject.user_id)  # An erasure may have no other way to find them.
    if isinstance(subject, Grant | LinkedSubject):
        member, details["member_id"] = subject.member, subject.member_id
    names = _names_in(details, subject)
    names |= _loaded_name(Client, subject) | _loaded_name(Organization, member)
    if isinstance(subject, Client) and kind == "client.deleted":
        names["is_verified"] = subject.is_verified  # No row will be left to say so.
    return AuditEvent(
        kind=kind,
        object_id=object_id,
        organization_id=_id_of(Organization, member),
        client_id=_id_of(Client, subject),
        details=details,
        names=names,
        **_caller(),
    )


def about(kind: str, object_id: str, **details: Any) -> AuditEvent:
    """An event whose object has no row of ours."""
    return AuditEvent(kind=kind, object_id=object_id, details=details, **_caller())


def _names_in(details: dict[str, Any], subject: Model) -> dict[str, Any]:
    """The names of the other rows that an event mentions."""
    if isinstance(subject, LinkedSubject):
        return {"trusted_issuer": str(subject.trusted_issuer)}
    return {
        field.name: sorted(map(str, getattr(subject, field.name).all()))
        for field in subject._meta.many_to_many
        # The id of a role or a scope is its name.
        if details.get(field.name) and not issubclass(field.related_model, PolicyEntry)
    }


def _loaded_name(model: type[Model], row: Model) -> dict[str, str]:
    """The name of the row, or of the one that it points to, if reading it takes no query."""
    key = str(model._meta.model_name)
    named = row if isinstance(row, model) else row._state.fields_cache.get(key)
    return {key: vars(named)["name"]} if named and "name" in vars(named) else {}


def _complete_names(events: list[AuditEvent]) -> None:
    """Add the names that were not loaded."""
    for key, model in _NAMED.items():
        unnamed = [each for each in events if _id_in(each, key) and key not in each.names]
        if not unnamed:
            continue
        is_plain = len(events) == 1 and events[0].names.keys() <= _NAMED.keys()
        if is_plain and not locks.are_taken_by_subqueries():
            # The insert itself reads the names, so the token endpoint pays no query for them.
            rows = {k: m.objects.filter(pk=_id_in(events[0], k)) for k, m in _NAMED.items()}
            wanted = {k: Subquery(rows[k].values("name")) for k in rows if _id_in(events[0], k)}
            events[0].names = JSONObject(**wanted)
            return
        found = model.objects.filter(pk__in={_id_in(each, key) for each in unnamed})
        names = dict(found.values_list("pk", "name"))
        for each in unnamed:
            each.names[key] = names.get(_id_in(each, key))


def _id_in(event: AuditEvent, key: str) -> str:
    return str(getattr(event, f"{key}_id"))


def _caller() -> dict[str, Any]:
    context.note_action()
    caller = context.current() or context.Context(request_id="", actor="system")
    return {"actor": caller.actor[:255], "address": caller.address, "request_id": caller.request_id}


def _announce(saved: list[AuditEvent]) -> None:
    outbox.publish(saved)
    for each in saved:
        if reaction := REACTIONS.get(each.kind):
            db.after_commit(partial(reaction, each))
        db.send_on_commit(signals.audit_event_recorded, AuditEvent, event=each)


def _id_of(model: type[Model], row: Model) -> str:
    """The row's own id if it is of that model, or else the one that it points to."""
    column = "pk" if isinstance(row, model) else f"{model._meta.model_name}_id"
    return str(getattr(row, column, None) or "")
