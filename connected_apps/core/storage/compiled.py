"""Statements that the ORM writes once, instead of on every request.

For a join as wide as the live check, writing the SQL takes longer than running it.
No row is cached.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.db import connections
from django.db.models import Model, QuerySet
from django.db.models.base import ModelState

from connected_apps.core.storage import db, prepared

#: These stand for the arguments while a query is built.
ARGUMENT, SECOND_ARGUMENT = "<argument>", "<second argument>"


class Compiled:
    """`build` gives a filtered, annotated QuerySet. `related` is as for `select_related`.

    Each relation maps to the fields that are needed of it, or to None for all; "" is the
    query's own model. Annotations are returned beside the objects, as a tuple for each row.
    """

    def __init__(
        self, build: Callable[[], QuerySet[Any]], related: Mapping[str, Sequence[str] | None]
    ) -> None:
        self._build, self._related = build, related
        self._plans: dict[str, _Plan] = {}

    def __call__(
        self, argument: Any = None, second: Any = None
    ) -> tuple[list[Any], list[Sequence[Any]]]:
        """The distinct objects, and every row's annotations."""
        connection = connections[db.alias()]
        plan = self._plans.get(connection.alias)
        if plan is None:
            plan = self._plans[connection.alias] = _plan(self._build(), self._related, connection)
        given = {ARGUMENT: argument, SECOND_ARGUMENT: second}
        rows = prepared.execute(connection, plan.sql, [given.get(p, p) for p in plan.parameters])
        distinct = {row[plan.key_column]: row for row in rows}.values()
        objects = [_objects(plan, row, connection) for row in distinct]
        return objects, [row[plan.width :] for row in rows]


def insert(model: type[Model], **values: Any) -> None:
    """`create`, with no defaults, no signals and no instance."""
    connection = connections[db.alias()]
    sql, fields = _insert_statement(model, tuple(values), connection.alias)
    parameters = [field.get_db_prep_save(values[field.attname], connection) for field in fields]
    prepared.execute(connection, sql, parameters, fetch=False)


@cache
def _insert_statement(model: Any, names: tuple[str, ...], alias: str) -> tuple[str, list[Any]]:
    quote, fields = connections[alias].ops.quote_name, [model._meta.get_field(n) for n in names]
    columns, values = ", ".join(quote(f.column) for f in fields), ", ".join(["%s"] * len(fields))
    return f"INSERT INTO {quote(model._meta.db_table)} ({columns}) VALUES ({values})", fields  # noqa: S608


def update(model: type[Model], where: Mapping[str, Any], **values: Any) -> int:
    """`filter(**where).update(**values)`, for columns of the model's own."""
    connection = connections[db.alias()]
    equal = {name: value for name, value in where.items() if value is not None}
    shape = tuple(values), tuple(equal), tuple(name for name in where if name not in equal)
    sql, fields = _update_statement(model, *shape, connection.alias)
    given = zip(fields, [*values.values(), *equal.values()], strict=True)
    parameters = [field.get_db_prep_save(value, connection) for field, value in given]
    count: int = prepared.execute(connection, sql, parameters, fetch=False)
    return count


@cache
def _update_statement(
    model: Any, names: tuple[str, ...], equal: tuple[str, ...], null: tuple[str, ...], alias: str
) -> tuple[str, list[Any]]:
    quote, field = connections[alias].ops.quote_name, model._meta.get_field
    changes = ", ".join(f"{quote(field(name).column)} = %s" for name in names)
    conditions = [f"{quote(field(name).column)} = %s" for name in equal]
    conditions += [f"{quote(field(name).column)} IS NULL" for name in null]
    sql = f"UPDATE {quote(model._meta.db_table)} SET {changes} WHERE {' AND '.join(conditions)}"  # noqa: S608
    return sql, [field(name) for name in names + equal]


@dataclass(frozen=True)
class _Part:
    path: str
    parent: str
    link: Any
    model: type[Model]
    names: list[str]
    columns: slice
    key_column: int


@dataclass(frozen=True)
class _Plan:
    sql: str
    parameters: Sequence[Any]
    parts: list[_Part]
    converters: list[tuple[int, Any, Any]]
    key_column: int
    width: int


def _plan(
    query: QuerySet[Any], related: Mapping[str, Sequence[str] | None], connection: Any
) -> _Plan:
    parts: dict[str, _Part] = {}
    selected: list[str] = []
    for path, wanted in related.items():
        parent, _, name = path.rpartition("__")
        link = parts[parent].model._meta.get_field(name) if path else None
        model: Any = link.related_model if link else query.model
        fields = [
            f
            for f in model._meta.concrete_fields
            if wanted is None or f.primary_key or f.name in wanted
        ]
        start = len(selected)
        selected += [f"{path}__{field.name}".removeprefix("__") for field in fields]
        key_column = start + fields.index(model._meta.pk)
        names = [field.attname for field in fields]
        parts[path] = _Part(
            path, parent, link, model, names, slice(start, len(selected)), key_column
        )

    columns = query.values_list(*selected, *query.query.annotations)
    compiler = columns.query.get_compiler(connection.alias)
    sql, parameters = compiler.as_sql()
    found = compiler.get_converters([column for column, *_ in compiler.select[: len(selected)]])
    converters = [(i, convert, column) for i, (each, column) in found.items() for convert in each]
    return _Plan(
        sql, parameters, list(parts.values()), converters, parts[""].key_column, len(selected)
    )


def _objects(plan: _Plan, row: Sequence[Any], connection: Any) -> Any:
    values = list(row)
    for index, convert, column in plan.converters:
        values[index] = convert(values[index], column, connection)
    built: dict[str, Any] = {}
    for part in plan.parts:
        instance = None
        if values[part.key_column] is not None:
            instance = _instance(part, values[part.columns], connection.alias)
        built[part.path] = instance
        if part.link and built[part.parent] is not None:
            part.link.set_cached_value(built[part.parent], instance)
    return built[""]


def _instance(part: _Part, values: list[Any], alias: str) -> Model:
    if part.model._meta.app_label != "connected_apps":  # The host's user may need its __init__.
        return part.model.from_db(alias, part.names, values)
    instance, state = part.model.__new__(part.model), ModelState()  # As unpickling does.
    state.db, state.adding = alias, False
    vars(instance).update(zip(part.names, values, strict=True), _state=state)
    return instance
