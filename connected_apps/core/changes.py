"""Creating, changing and deleting what admins manage: validated, atomic and audited."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from django.db import IntegrityError
from django.db.models import Model
from django.utils.text import camel_case_to_spaces

from connected_apps.core import audit, db


def save(instance: Model, values: Mapping[str, Any]) -> list[str]:
    """Set fields and many-to-many relations. Returns the names of those that changed.

    A stored instance is locked and read again first, so only `values` is written over it.
    """
    created = instance._state.adding
    relations = {field.name for field in instance._meta.many_to_many} & values.keys()
    with db.atomic() if created else db.locked(instance):
        before = _snapshot(instance)
        for name in values.keys() - relations:
            setattr(instance, name, values[name])
        instance.full_clean()
        after = _snapshot(instance)
        changed = [name for name in after if after[name] != before[name]]
        if created:
            _write(instance)
        changed += [name for name in sorted(relations) if _relate(instance, name, values[name])]
        if changed and not created:
            _write(instance)
        if created or changed:
            event = "created" if created else "updated"
            audit.record(_kind(instance, event), instance, changed=changed)
    return changed


def delete(instance: Model) -> None:
    with db.atomic():
        audit.record(_kind(instance, "deleted"), instance)
        instance.delete()


def _snapshot(instance: Model) -> dict[str, Any]:
    fields = instance._meta.concrete_fields
    return {field.name: deepcopy(field.value_from_object(instance)) for field in fields}


def _write(instance: Model) -> None:
    try:
        with db.atomic():
            instance.save(force_insert=instance._state.adding)
    except IntegrityError:
        instance.full_clean()  # A rival took a unique value. This names it.
        raise


def _relate(instance: Model, name: str, related: Any) -> bool:
    manager = getattr(instance, name)
    wanted = {getattr(each, "pk", each) for each in related}
    if wanted == set(manager.values_list("pk", flat=True)):
        return False
    manager.set(wanted)
    return True


def _kind(instance: Model, event: str) -> str:
    return f"{camel_case_to_spaces(type(instance).__name__).replace(' ', '_')}.{event}"
