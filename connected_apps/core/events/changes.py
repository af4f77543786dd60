"""Creating, changing and deleting what admins manage: validated, atomic and audited."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.db import IntegrityError
from django.db.models import Model
from django.utils.text import camel_case_to_spaces
from django.utils.translation import gettext as _

from connected_apps.core.events import audit, consequences
from connected_apps.core.storage import db, host_rows, locks
from connected_apps.models import OrganizationRole, Role


def save(instance: Model, values: Mapping[str, Any]) -> list[str]:
    """Set fields and many-to-many relations. Returns the names of those that changed.

    A stored instance is locked and read again first, so only `values` is written over it.
    """
    created = instance._state.adding
    relations = {field.name for field in instance._meta.many_to_many} & values.keys()
    with db.atomic() if created else db.locked(instance):
        before = {} if created else _snapshot(instance)
        for name in values.keys() - relations:
            setattr(instance, name, values[name])
        if created:
            locks.share_parents(instance)
        _validate(instance, values.keys())
        after = _snapshot(instance)
        changed = {
            name: json.loads(after[name]) for name in after if after[name] != before.get(name)
        }
        if created:
            _write(instance)
        for name in sorted(relations):
            manager = getattr(instance, name)
            wanted = sorted({getattr(each, "pk", each) for each in values[name]})
            if wanted != sorted(manager.values_list("pk", flat=True)):
                if gone := set(wanted) - locks.share(manager.model, wanted):
                    raise ValidationError({name: _missing(manager.model, min(gone))})
                manager.set(wanted)
                changed[name] = wanted
        logged = {
            name: value for name, value in changed.items() if name in audit.logged_fields(instance)
        }
        if created:
            audit.record(kind_of(type(instance), "created"), instance, **logged)
        elif changed:
            _write(instance)
            kind = kind_of(type(instance), "updated")
            audit.record(kind, instance, changed=list(changed), **logged)
    return [] if created else list(changed)


def delete(instance: Model) -> dict[str, int]:
    """Returns how many of the host's rows went with it, by model."""
    with db.atomic():
        locks.take(instance)  # First, so that Django finds every row that points to it.
        _record_consequences(instance)
        event = audit.event(kind_of(type(instance), "deleted"), instance)
        if counts := host_rows.delete(instance):
            event.details["host_rows"] = counts
        audit.record_all([event])
    return counts


def kind_of(model: type[Model], verb: str) -> str:
    return f"{_noun(model).replace(' ', '_')}.{verb}"


def check_editable(model: type[Model], names: Collection[str]) -> None:
    if unknown := set(names) - {field.name for field in model._meta.fields if field.editable}:
        raise TypeError(f"{model.__name__} has no field {min(unknown)} that can be set.")


def _noun(model: type[Model]) -> str:
    return camel_case_to_spaces(model.__name__)


def _record_consequences(instance: Model) -> None:
    for each in consequences.of([instance]):
        if each.fate is consequences.Fate.DELETED:
            cause = f"{_noun(type(instance))} deleted"
            audit.record_each(kind_of(each.rows.model, "deleted"), each.rows, cause=cause)
        elif each.field:
            lost = instance.name if isinstance(instance, OrganizationRole) else instance.pk
            kind = kind_of(each.rows.model, "updated")
            audit.record_each(kind, each.rows, changed=[each.field], lost=lost)


def _missing(model: type[Model], key: Any) -> ValidationError:
    names = {"kind": model._meta.verbose_name, "id": key}
    code = "invalid_role" if model in (Role, OrganizationRole) else "invalid"
    return ValidationError(_("There is no %(kind)s %(id)s."), code, names)


def _snapshot(instance: Model) -> dict[str, Any]:
    """As JSON, where 1 and True differ."""
    return {
        field.name: json.dumps(field.value_from_object(instance), sort_keys=True, default=str)
        for field in instance._meta.concrete_fields
    }


def _validate(instance: Model, given: Collection[str]) -> None:
    """A fault that was stored earlier must not stop a change such as removing a member."""
    errors = _errors(instance)
    if errors and not instance._state.adding:
        old = _errors(type(instance)._default_manager.get(pk=instance.pk))
        errors = {name: e for name, e in errors.items() if name in given or e != old.get(name)}
    if errors:
        raise ValidationError(errors)


def _errors(instance: Model) -> dict[str, Any]:
    try:
        instance.full_clean()
    except ValidationError as error:
        return error.error_dict
    return {}


def _write(instance: Model) -> None:
    try:
        with db.atomic():
            instance.save(force_insert=instance._state.adding)
    except IntegrityError:
        instance.full_clean()  # A rival took a unique value. This names it.
        raise
