"""Rows of the host project that point to ours. Its `on_delete` decides what becomes of them."""

import operator
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any

from django.apps import apps
from django.db import IntegrityError, connections
from django.db.models import DO_NOTHING, Exists, Model, OuterRef, ProtectedError, Q, QuerySet
from django.db.models.deletion import Collector, RestrictedError, get_candidate_relations_to_delete

from connected_apps.core.storage import db, deletions
from connected_apps.errors import ErrorType, Refusal


class HostCollector(Collector):
    """Passes over those of our rows that lead to none of the host's, which may be millions."""

    def related_objects(self, related_model: Any, related_fields: Any, objs: Any) -> QuerySet[Any]:
        rows: QuerySet[Any] = super().related_objects(related_model, related_fields, objs)
        return rows if is_hosts(related_model) else pointed_to(rows)


def is_hosts(model: Any) -> bool:
    return bool(model._meta.concrete_model._meta.app_label != "connected_apps")


def started_by_host(origin: Any) -> Any:
    """The host's model at which a deletion began, or None if it began at one of ours."""
    model = deletions.model_of(origin)
    return model if issubclass(model, Model) and is_hosts(model) else None


def pointed_to(rows: QuerySet[Any]) -> QuerySet[Any]:
    """Those whose deletion would reach a row of the host. No query if none can."""
    condition = _reaches_host(rows.model)
    return rows.filter(condition) if condition else rows.none()


def left_alone(rows: QuerySet[Any]) -> QuerySet[Any]:
    """The others, which can go in bulk."""
    return rows.exclude(_reaches_host(rows.model))


def check_unprotected(instance: Model) -> None:
    """Refuse before any work is done. `delete` has the last word."""
    try:
        HostCollector(db.alias(), origin=instance).collect([instance])
    except (ProtectedError, RestrictedError) as error:
        raise _refusal(instance, error) from None


def delete(instance: Model) -> dict[str, int]:
    """Returns how many of the host's rows went with it, by model. Call it in a transaction."""
    try:
        _, counts = instance.delete()
        gone = [apps.get_model(label) for label, count in counts.items() if count]
        # With DO_NOTHING the database objects, but most would wait for the commit to say so.
        unhandled = [key for key in _relations(gone) if key.on_delete is DO_NOTHING]
        if tables := [key.related_model._meta.db_table for key in unhandled]:
            connections[db.alias()].check_constraints(tables)
    except IntegrityError as error:
        raise _refusal(instance, error) from None
    return {model._meta.label: counts[model._meta.label] for model in gone if is_hosts(model)}


def _reaches_host(model: Any) -> Q:
    conditions = []
    for relation in _relations([model]):
        field, related = relation.field, relation.related_model
        rows = related._base_manager.filter(**{field.name: OuterRef(field.target_field.name)})
        if is_hosts(related):
            conditions.append(Q(Exists(rows)))
        elif further := _reaches_host(related):
            conditions.append(Q(Exists(rows.filter(further))))
    return reduce(operator.or_, conditions, Q())


def _relations(models: Sequence[Any]) -> list[Any]:
    """The foreign keys to these models, but for those that a deletion ignores."""
    keys: Any = (key for model in models for key in get_candidate_relations_to_delete(model._meta))
    return [key for key in keys if key.on_delete is not DO_NOTHING or key.field.db_constraint]


def _refusal(instance: Model, error: IntegrityError) -> Refusal:
    """It names kinds of row, never a row: the caller may have no right to read one."""
    is_named = isinstance(error, ProtectedError | RestrictedError)
    counts = Counter(row._meta for row in (error.args[1] if is_named else ()))
    kinds = sorted(
        f"{count} {meta.verbose_name if count == 1 else meta.verbose_name_plural} ({meta.label})"
        for meta, count in counts.items()
    )
    return Refusal(
        ErrorType.deletion_protected,
        f"The {instance._meta.verbose_name} {instance.pk} cannot be deleted. It is protected by "
        f"{', '.join(kinds) or 'a foreign key in the database'}.",
    )
