"""An audit event in words. Whoever shows it decides how to name and link what it mentions."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.exceptions import FieldDoesNotExist, ValidationError
from django.utils.text import get_text_list
from django.utils.translation import gettext_lazy as _

from connected_apps.formats.event_types import BY_VERB, SENTENCES
from connected_apps.models import ApiKey, AuditEvent, Client, Member, Organization

_NOBODY = {"anonymous": _("An unauthenticated caller"), "system": _("Your code")}


@dataclass
class Mention:
    model: Any
    id: str
    #: What it was called, if the event says.
    former_name: str = ""
    #: None if it is gone.
    row: Any = None

    def __str__(self) -> str:
        if self.row is not None:
            return str(self.row)
        id = f"user:{self.id}" if self.model is get_user_model() else self.id
        return id if self.former_name in ("", id) else f"{self.former_name} ({id})"


#: A format string, and the text or Mention for each of its names.
Sentence = tuple[str, dict[str, Any]]


def describe(events: Sequence[AuditEvent]) -> list[Sentence]:
    """With one query for each model that they mention."""
    sentences, mentions = list(map(_sentence, events)), defaultdict(list)
    for part in (part for _text, parts in sentences for part in parts.values()):
        if isinstance(part, Mention):
            mentions[part.model].append(part)
    for model, wanted in mentions.items():
        rows = model._base_manager.select_related(*["user"] if model is Member else [None])
        with suppress(ValidationError, ValueError):  # The host has changed its users' keys.
            found = {str(row.pk): row for row in rows.filter(pk__in={m.id for m in wanted})}
            for mention in wanted:
                mention.row = found.get(mention.id)
    return sentences


def _sentence(event: AuditEvent) -> Sentence:
    noun, _dot, verb = event.kind.partition(".")
    model = apps.all_models["connected_apps"].get(noun.replace("_", ""))
    details = event.details
    text = str(SENTENCES.get(event.kind) or BY_VERB.get(verb) or "{actor}: {event} {object}")
    labels: list[Any] = [
        _label(model, name) for name in details.get("changed", ()) if name != "mirrored"
    ]
    if verb == "updated" and len(labels) == 1 and "is_active" in details:
        text = str(BY_VERB["enabled" if details["is_active"] else "disabled"])
    parts = {
        "actor": _actor(event.actor),
        "object": Mention(model, event.object_id, details.get("name", ""))
        if model
        else event.object_id,
        "client": Mention(Client, event.client_id),
        "member": Mention(Member, details.get("member_id") or details.get("member", "")),
        "organization": Mention(Organization, event.organization_id),
        "event": event.kind,
        "kind": model._meta.verbose_name if model else noun,
        "fields": get_text_list(labels, _("and")) or _("settings"),
        "resources": " ".join(details.get("resources") or ()),
        "scopes": ", ".join(details.get("scopes") or ()) or _("no data"),
    }
    return text, {name: part for name, part in parts.items() if f"{{{name}}}" in text}


def _actor(actor: str) -> Any:
    kind, _colon, id = actor.partition(":")
    if kind == "command":
        return _("The command %(name)s") % {"name": id}
    if model := {"user": get_user_model(), "client": Client}.get(kind):
        return Mention(model, id)
    return _NOBODY.get(actor) or Mention(ApiKey, actor)


def _label(model: Any, name: str) -> str:
    try:
        return str(_("state") if name == "is_active" else model._meta.get_field(name).verbose_name)
    except (AttributeError, FieldDoesNotExist):  # A later release may have dropped it.
        return name
