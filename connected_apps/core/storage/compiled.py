"""Statements that the ORM writes once, instead of on every request.

For a join as wide as the live check, writing the SQL takes longer than running it.
No row is cached.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.db import connections
from django.db.models import F, JSONField, Model, QuerySet
from django.db.models.base import ModelState

from connected_apps.core.storage import db, host_rows, prepared

#: These stand for the arguments while a query is built.
ARGUMENT, SECOND_ARGUMENT = "<argument>", "<second argument>"
_ARGUMENTS = (ARGUMENT, SECOND_ARGUMENT)
# Most JSON columns are empty, and need no decoder.
_EMPTY_JSON: Mapping[Any, Callable[[], Any]] = {"[]": list, "{}": dict}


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
        plan = self._plan(connection)
        rows = prepared.execute(connection, plan.sql, plan.arguments(argument, second))
        distinct = {row[plan.key_column]: row for row in rows}.values()
        objects = [_objects(plan, row, connection) for row in distinct]
        return objects, [row[plan.width :] for row in rows]

    def beside(
        self, argument: Any, other: "Compiled", others_argument: Any
    ) -> tuple[Any, list[Sequence[Any]], Any]:
        """One statement for two lookups by key: this object, its annotations, and the other object.

        Nothing is found unless this object is. The other query has at most one row.
        """
        connection = connections[db.alias()]
        plan, others = self._plan(connection), other._plan(connection)
        arguments = plan.arguments(argument) + others.arguments(others_argument)
        rows = prepared.execute(connection, _side_by_side(plan.sql, others.sql), arguments)
        if not rows:
            return None, [], None
        return (
            _objects(plan, rows[0], connection),
            [row[plan.width : plan.end] for row in rows],
            _objects(others, rows[0][plan.end :], connection),
        )

    def _plan(self, connection: Any) -> "_Plan":
        if (plan := self._plans.get(connection.alias)) is None:
            plan = self._plans[connection.alias] = _plan(self._build(), self._related, connection)
        return plan


@cache
def _side_by_side(first: str, second: str) -> str:
    return f"SELECT * FROM ({first}) one LEFT JOIN ({second}) other ON 1 = 1"  # noqa: S608


def insert(model: type[Model], **values: Any) -> None:
    """`create`, with no defaults, no signals and no instance."""
    connection = connections[db.alias()]
    sql, fields = _insert_statement(model, tuple(values), connection.alias)
    parameters = [_to_database(field, values[field.attname], connection) for field in fields]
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
    parameters = [_to_database(field, value, connection) for field, value in given]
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


def _to_database(field: Any, value: Any, connection: Any) -> Any:
    """Text, whole numbers and NULL are stored as they are, but for JSON."""
    is_plain = value is None or (type(value) in (str, int) and not isinstance(field, JSONField))
    return value if is_plain else field.get_db_prep_save(value, connection)


@dataclass(frozen=True)
class _Part:
    path: str
    parent: str
    link: Any
    model: type[Model]
    names: list[str]
    columns: slice
    key_column: int
    is_hosts: bool


@dataclass(frozen=True)
class _Plan:
    sql: str
    parameters: Sequence[Any]
    parts: list[_Part]
    converters: list[tuple[int, Any, Any, bool]]
    key_column: int
    #: The objects' columns end at `width`, and the annotations at `end`.
    width: int
    end: int

    def arguments(self, argument: Any, second: Any = None) -> list[Any]:
        given = {ARGUMENT: argument, SECOND_ARGUMENT: second}
        return [given.get(each, each) for each in self.parameters]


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
        names, is_hosts = [field.attname for field in fields], host_rows.is_hosts(model)
        parts[path] = _Part(
            path, parent, link, model, names, slice(start, len(selected)), key_column, is_hosts
        )

    # As expressions, the columns get aliases that are short and distinct.
    columns = query.values_list(*map(F, selected), *query.query.annotations)
    compiler = columns.query.get_compiler(connection.alias)
    sql, parameters = compiler.as_sql()
    if connection.vendor == "postgresql":  # Its constants are then quoted and parsed only once.
        literals = ["%s" if p in _ARGUMENTS else _literal(p, connection) for p in parameters]
        sql, parameters = sql % tuple(literals), [p for p in parameters if p in _ARGUMENTS]
    found = compiler.get_converters([column for column, *_ in compiler.select[: len(selected)]])
    converters = [
        (index, convert, column, isinstance(column.field, JSONField))
        for index, (each, column) in found.items()
        for convert in each
    ]
    key_column, end = parts[""].key_column, len(compiler.select)
    return _Plan(sql, parameters, list(parts.values()), converters, key_column, len(selected), end)


def _literal(value: Any, connection: Any) -> str:
    return str(connection.ops.compose_sql("%s", [value])).replace("%", "%%")


def _objects(plan: _Plan, row: Sequence[Any], connection: Any) -> Any:
    values = list(row)
    for index, convert, column, is_json in plan.converters:
        value = values[index]
        if not is_json:
            values[index] = convert(value, column, connection)
        elif value is not None:
            empty = _EMPTY_JSON.get(value) if isinstance(value, str) else None
            values[index] = empty() if empty else convert(value, column, connection)
    built: dict[str, Any] = {}
    for part in plan.parts:
        instance = None
        if values[part.key_column] is not None:
            instance = _instance(part, values[part.columns], connection.alias)
        built[part.path] = instance
        if part.link and (parent := built[part.parent]) is not None:
            parent._state.fields_cache[part.link.name] = instance
    return built[""]


def _instance(part: _Part, values: list[Any], alias: str) -> Model:
    if part.is_hosts:  # The host's user may need its __init__.
        return part.model.from_db(alias, part.names, values)
    instance, state = part.model.__new__(part.model), ModelState()  # As unpickling does.
    vars(state).update(db=alias, adding=False, fields_cache={})
    vars(instance).update(zip(part.names, values, strict=True), _state=state)
    return instance
