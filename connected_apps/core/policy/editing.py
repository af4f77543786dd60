"""Editing the RBAC policy, an entry at a time or as one document."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils.translation import gettext as _

from connected_apps.core.events import changes, consequences
from connected_apps.core.storage import db
from connected_apps.models import Client, Resource, Role, Scope
from connected_apps.models.rbac import EVERY_ACTION, PolicyEntry


def dependents(entry: PolicyEntry, *, keeping: Iterable[str] | None = None) -> list[str]:
    """What stops an entry from being deleted, or a resource from `keeping` only some actions."""
    if isinstance(entry, Scope):
        found: list[Any] = list(entry.resource_servers.all())
        found += [
            c for c in Client.objects.filter(type=Client.Type.MACHINE) if entry.id in c.scopes
        ]
    elif isinstance(entry, Resource):
        kept = set() if keeping is None else {*keeping, EVERY_ACTION}
        holders = (*Role.objects.all(), *Scope.objects.all())
        found = [each for each in holders if set(each.permissions.get(entry.id, ())) - kept]
    else:
        found = []
    return [f"{each._meta.verbose_name} {each}" for each in found]


def delete(entry: PolicyEntry) -> dict[str, int]:
    if users := dependents(entry):
        raise ValidationError(
            _("%(entry)s cannot be removed. It is used by: %(users)s."),
            params={"entry": _label(entry), "users": ", ".join(users)},
        )
    with db.locked(entry):
        if isinstance(entry, Scope):
            _take_from_issuers(entry)
        return changes.delete(entry)


def load(
    entries: Sequence[tuple[str, PolicyEntry]],
    dry_run: bool,
    drop_assigned_roles: bool,
    drop_host_rows: bool,
) -> list[str]:
    """Make the policy equal to `entries`, all or nothing. Returns the differences, a line each.

    An entry comes with its place in the document, for error messages. Resources come first.
    """
    wanted = {(type(entry), entry.id) for _, entry in entries}
    with db.atomic():
        lines = [line for place, entry in entries for line in _put(place, entry)]
        for model in (Scope, Role, Resource):
            for entry in model.objects.all():
                if (model, entry.id) not in wanted:
                    lines.append(_remove(entry, drop_assigned_roles, drop_host_rows))
        transaction.set_rollback(dry_run, using=db.alias())
    return lines


def _take_from_issuers(scope: Scope) -> None:
    """Or a later scope of the same name would be on their lists."""
    (issuers,) = consequences.of([scope])
    for issuer in issuers.rows:
        kept = [name for name in issuer.requestable_scopes if name != scope.id]
        changes.save(issuer, {"requestable_scopes": kept})


def _put(place: str, entry: PolicyEntry) -> Iterator[str]:
    stored = type(entry).objects.filter(id=entry.id).first()
    field = "actions" if isinstance(entry, Resource) else "permissions"
    before, after = _terms(stored) if stored else set(), _terms(entry)
    values = {"description": entry.description, field: getattr(entry, field)}
    try:
        changed = changes.save(stored or entry, values)
    except ValidationError as error:
        raise ValidationError(f"{place} ({entry.id}): {' '.join(error.messages)}") from None
    if stored is None:
        yield f"+ {_label(entry)}: {', '.join(sorted(after))}".removesuffix(": ")
    elif changed:
        terms = [f"+{term}" for term in sorted(after - before)]
        terms += [f"-{term}" for term in sorted(before - after)]
        if "description" in changed:
            terms.append(f"description {entry.description!r}")
        yield f"~ {_label(entry)}: {', '.join(terms) or 'reordered'}"


def _remove(entry: PolicyEntry, drop_assigned_roles: bool, drop_host_rows: bool) -> str:
    line = f"- {_label(entry)}"
    if isinstance(entry, Role) and (holders := _holders(entry)):
        # Loading the old file again would bring the role back, but not its holders.
        if not drop_assigned_roles:
            raise ValidationError(
                f"The file has no {_label(entry)}, which {holders} hold. "
                "Add it, or pass --drop-assigned-roles."
            )
        line += f" (held by {holders})"
    label = _label(entry)
    if rows := ", ".join(f"{count} {model}" for model, count in sorted(delete(entry).items())):
        if not drop_host_rows:
            raise ValidationError(
                f"The file has no {label}, and removing it would delete your rows: {rows}. "
                "Add it, or pass --drop-host-rows."
            )
        line += f" (with {rows})"
    return line


def _holders(role: Role) -> str:
    counts = {"member": role.members.count(), "service account": role.service_accounts.count()}
    return " and ".join(f"{count} {kind}(s)" for kind, count in counts.items() if count)


def _terms(entry: Any) -> set[str]:
    if isinstance(entry, Resource):
        return set(entry.actions)
    return {f"{id}:{action}" for id, actions in entry.permissions.items() for action in actions}


def _label(entry: PolicyEntry) -> str:
    return f"{entry._meta.model_name} {entry.id}"
