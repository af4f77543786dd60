from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from django.db.models import F, Max, Model, QuerySet
from django.db.models.functions import JSONObject
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import context, outbox
from connected_apps.core.storage import db
from connected_apps.models import AuditEvent, Client, Grant, Member, Organization
from connected_apps.models.clients import OPTIONS

#: These decide access, so the log gets their new values. Of other fields it gets only the name.
_LOGGED = {
    "client": " ".join(name for name, option in OPTIONS.items() if option.is_audited),
    "customattribute": "type visibility is_top_level",
    "member": "organization user status roles organization_roles email_verified "
    "phone_number_verified",
    "organization": "slug external_id is_active first_party_apps third_party_apps allowed_clients",
    "resource": "actions",
    "resourceserver": "url scopes limits_scopes only_this_audience introspection_clients "
    "dpop_bound_access_tokens_required exchange_targets",
    "trustedissuer": "organization issuer tenant jwks jwks_uri match_by_email is_active "
    "requestable_scopes",
    "organizationrole": "organization permissions",
    "linkedsubject": "trusted_issuer member",
    "role": "permissions",
    "scope": "permissions",
    "webhookendpoint": "organization event_types is_active",
}
#: {kind: what the layers above do once such an event is committed}
REACTIONS: dict[str, Callable[[AuditEvent], None]] = {}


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
        **shared,
    )
    if is_told:
        _announce(list(AuditEvent.objects.filter(id__gt=last or 0, **shared)))


def record_all(events: Iterable[AuditEvent]) -> None:
    _announce(AuditEvent.objects.bulk_create(events))


def event(kind: str, subject: Model, **details: Any) -> AuditEvent:
    # The log cannot be edited, so it names people by id only.
    if not isinstance(subject, Member | Grant):
        details["name"] = str(subject)
    member = subject
    if isinstance(subject, Grant):
        member, details["member_id"] = subject.member, subject.member_id
    return AuditEvent(
        kind=kind,
        object_id=subject.pk,
        organization_id=_id_of(Organization, member),
        client_id=_id_of(Client, subject),
        details=details,
        **_caller(),
    )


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
