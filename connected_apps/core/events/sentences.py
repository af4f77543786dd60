"""An audit event in words. Whoever shows it decides how to name and link what it mentions."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.utils.translation import pgettext_lazy

from connected_apps.core.events import changed_fields
from connected_apps.formats import summaries
from connected_apps.formats.event_types import BY_NOUN, BY_VERB, IN_CASE, SENTENCES
from connected_apps.models import ApiKey, AuditEvent, Client, Member, Organization, TrustedIssuer
from connected_apps.picking import in_numbers

#: The actor of a revocation that needed no credential but the token.
HOLDER = pgettext_lazy("who acted", "Someone who held the token")
_NOBODY = {"anonymous": "An unauthenticated caller", "system": "Your code", "holder": HOLDER}
#: These events say what an object was called until then.
ENDS_OF_NAMES = {
    Client: ["client.renamed", "client.deleted"],
    Organization: ["organization.deleted"],
    ApiKey: ["api_key.deleted"],
    TrustedIssuer: ["trusted_issuer.deleted"],
}
_MOST_ENDS = 1000


@dataclass
class Mention:
    model: Any
    id: str
    #: What it was called at the time, if the log says. The log never says that of a person.
    name: str | None = None
    #: None if it is gone.
    row: Any = None
    #: False for an app that chose its own name.
    is_verified: bool = True

    def __str__(self) -> str:
        if self.name is None and self.row is not None:
            return str(self.row)
        return self.name or (f"user:{self.id}" if self.model is get_user_model() else self.id)


#: A format string, and the text or Mention for each name. The string may leave some names out.
Sentence = tuple[str, dict[str, Any]]


def describe(events: Sequence[AuditEvent]) -> list[Sentence]:
    """With one query for each model that they mention, and one for names that are missing."""
    described = [(event, _parts(event)) for event in events]
    mentions = [
        (event, part)
        for event, parts in described
        for part in parts.values()
        if isinstance(part, Mention) and part.id
    ]
    _find_rows([mention for _event, mention in mentions])
    _find_names([(e, m) for e, m in mentions if m.name is None or m.row is None])
    return [_sentence(event, parts) for event, parts in described]


def _parts(event: AuditEvent) -> dict[str, Any]:
    noun = event.kind.partition(".")[0]
    model, details, names = _model(event), event.details, event.names
    client = Mention(Client, event.client_id, names.get("client"))
    roles = [*details.get("roles", ()), *names.get("organization_roles", ())]
    issuer = Mention(TrustedIssuer, details.get("trusted_issuer", ""), names.get("trusted_issuer"))
    kind = model._meta.verbose_name if model else noun
    return {
        "actor": client if event.actor == f"client:{client.id}" else _actor(event.actor),
        "object": Mention(model, event.object_id, details["name"])
        if model and "name" in details
        else event.object_id,
        "client": client,
        "user": _person(event.object_id) if noun == "user" else "",
        "member": Mention(Member, event.member_id),
        "organization": Mention(Organization, event.organization_id, names.get("organization")),
        "issuer": issuer,
        "event": event.kind,
        "kind": kind,
        "former_name": details.get("former_name", ""),
        "account": details.get("service_account", ""),
        "lost": details.get("lost", ""),
        "roles": changed_fields.listed(roles),
        "resources": changed_fields.listed(details.get("resources") or ()),
        "scopes": changed_fields.listed(details.get("scopes") or ())
        or pgettext_lazy("in place of {scopes}", "sign-in only"),
        "asks": changed_fields.listed(details.get("scopes") or ())
        or pgettext_lazy("in place of {asks}", "nothing"),
        "caller": pgettext_lazy("in place of {caller}", "The token “%(name)s”")
        % {"name": details["personal_token"]}
        if "personal_token" in details
        else client,
        "call": _call(details) if noun == "approval" else "",
        "picks": in_numbers(
            {each["type"]: each["identifiers"] for each in details.get("authorization_details", ())}
        ),
    }


def _sentence(event: AuditEvent, parts: dict[str, Any]) -> Sentence:
    (noun, _dot, verb), details = event.kind.partition("."), event.details
    text = SENTENCES.get(event.kind) or BY_VERB.get(verb) or "{actor}: {event} {object}"
    actor, member = parts["actor"], parts["member"].row
    form = ""
    if text is BY_VERB["updated"]:
        form, words = changed_fields.in_words(_model(event), event)
        text, parts = BY_VERB[form], parts | words
    text = BY_NOUN.get(noun, {}).get(form or verb, text)
    cases = {
        "replacing": "replaces" in details,
        "of_a_service_account": parts["account"],
        "by_an_issuer": "trusted_issuer_id" in details,
        "by_the_member": member and event.actor == f"user:{member.user_id}",
        "by_the_app": actor is parts["client"],
        "by_any_app": event.actor.startswith("client:"),
        "with_roles": parts["roles"],
        "role_lost": parts["lost"],
        "removed": details.get("status") == Member.Status.DELETED,
        "no_member": not event.member_id,
        form: bool(form),
    }
    special = (IN_CASE[case].get(event.kind) for case, applies in cases.items() if applies)
    return str(next(filter(None, special), text)), parts


def _call(details: dict[str, Any]) -> str:
    said = summaries.translated(details.get("name", "")), details.get("target")
    return " · ".join(dict.fromkeys(filter(None, said)))


def _model(event: AuditEvent) -> Any:
    return apps.all_models["connected_apps"].get(event.kind.partition(".")[0].replace("_", ""))


def _person(name: str) -> Any:
    """A user, a member who has no user, or the name of someone who has been erased."""
    return _actor(name) if name.startswith("user:") else Mention(Member, name)


def _actor(actor: str) -> Any:
    kind, _colon, id = actor.partition(":")
    if kind == "erased":
        return f"An erased person ({id})"
    if kind == "command":
        return f"The command {id}"
    if model := {"user": get_user_model(), "client": Client}.get(kind):
        return Mention(model, id)
    return _NOBODY.get(actor) or Mention(ApiKey, actor)


def _find_rows(mentions: list[Mention]) -> None:
    by_model = defaultdict(list)
    for mention in mentions:
        by_model[mention.model].append(mention)
    for model, wanted in by_model.items():
        rows = model._base_manager.select_related(*["user"] if model is Member else [None])
        with suppress(ValidationError, ValueError):  # The host has changed its users' keys.
            found = {str(row.pk): row for row in rows.filter(pk__in={m.id for m in wanted})}
            for mention in wanted:
                mention.row = found.get(mention.id)
                if isinstance(mention.row, Client):
                    mention.is_verified = mention.row.is_verified


def _find_names(mentions: list[tuple[AuditEvent, Mention]]) -> None:
    """The next rename or deletion of an object has the name that an earlier event lacks."""
    mentions = [(event, mention) for event, mention in mentions if mention.model in ENDS_OF_NAMES]
    if not mentions:
        return
    later = AuditEvent.objects.filter(
        kind__in={kind for _event, m in mentions for kind in ENDS_OF_NAMES[m.model]},
        object_id__in={mention.id for _event, mention in mentions},
        id__gte=min(event.id for event, _mention in mentions),
    )
    by_object = defaultdict(list)
    for end in later.order_by("id")[:_MOST_ENDS]:
        by_object[end.object_id].append(end)
    for event, mention in mentions:
        if ends := [end for end in by_object[mention.id] if end.id >= event.id]:
            if mention.name is None:
                mention.name = ends[0].details.get("former_name") or ends[0].details.get("name")
            mention.is_verified = ends[-1].names.get("is_verified", mention.is_verified)
