import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from django.db import connections, router, transaction
from django.db.models import Model, QuerySet, Value
from django.db.models.expressions import RawSQL
from django.db.models.functions import Cast
from django.dispatch import Signal

from connected_apps.core.storage import locks
from connected_apps.models import Grant

_M = TypeVar("_M", bound=Model)


def alias() -> str:
    """The database that holds our tables."""
    return router.db_for_write(Grant)


@contextmanager
def atomic() -> Iterator[None]:
    connection = connections[alias()]
    begins_on_sqlite = connection.vendor == "sqlite" and not connection.in_atomic_block
    with transaction.atomic(using=connection.alias):
        if begins_on_sqlite:
            # Take the write lock now. A transaction that has already read does not wait for
            # it, but fails with "database is locked".
            Grant.objects.filter(pk="").update(scope="")
        yield


@contextmanager
def locked(row: _M, *, sharing: Iterable[Model] = (), unless_held: bool = False) -> Iterator[_M]:
    """A transaction that holds a row, read again under the lock. See `locks.take`.

    With `unless_held`, an outer `locked` of the same instance has done both already.
    """
    if unless_held and row.__dict__.get("_is_held"):
        locks.take(shared=sharing)
        yield row
        return
    with atomic():
        locks.take(row, shared=sharing)
        row.refresh_from_db()
        was_held, row.__dict__["_is_held"] = row.__dict__.get("_is_held"), True
        try:
            yield row
        finally:
            row.__dict__["_is_held"] = was_held


def batches(query: QuerySet[Any], size: int = 500) -> Iterator[list[Any]]:
    """The primary keys of a query, in order, without ever holding them all."""
    keys = query.order_by("pk").values_list("pk", flat=True)
    batch = list(keys[:size])
    while batch:
        yield batch
        batch = list(keys.filter(pk__gt=batch[-1])[:size]) if len(batch) == size else []


def chunks(items: list[Any], size: int = 500) -> Iterator[list[Any]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def among(ids: list[str]) -> Any:
    """A value for `__in` that is used often. PostgreSQL reads one array faster than many ids."""
    if len(ids) > 100 and connections[alias()].vendor == "postgresql":
        return RawSQL("SELECT jsonb_array_elements_text(%s::jsonb)", [json.dumps(ids)])
    return ids


def insert_for_each(rows: QuerySet[Any], model: Any, **values: Any) -> None:
    """Have the database insert a row for each of `rows`. A value is a constant or an expression."""
    connection, fields = connections[alias()], [model._meta.get_field(name) for name in values]
    selected = {
        f"new_{field.name}": _as_expression(value, field)
        for field, value in zip(fields, values.values(), strict=True)
    }
    query = rows.order_by().annotate(**selected).values_list(*selected).query
    select, parameters = query.get_compiler(connection.alias).as_sql()
    table, *columns = map(
        connection.ops.quote_name, [model._meta.db_table, *(field.column for field in fields)]
    )
    with connection.cursor() as cursor:
        cursor.execute(f"INSERT INTO {table} ({', '.join(columns)}) {select}", parameters)


def after_commit(action: Callable[[], object]) -> None:
    """Its failure is logged, not raised."""
    transaction.on_commit(lambda: action(), using=alias(), robust=True)  # Django logs its name.


def after_rollback(action: Callable[[], object]) -> None:
    """Run it as the outermost transaction ends, unless the work so far has been committed.

    Django has no such hook, but it turns autocommit on again at that moment.
    """
    connection: Any = connections[alias()]
    if connection.atomic_blocks[0]._from_testcase:  # A test must leave nothing behind.
        return
    owed = vars(connection).setdefault("connected_apps_after_rollback", [])
    owed.append(action)
    connection.on_commit(partial(owed.remove, action))

    def set_autocommit(autocommit: bool, *args: Any, **kwargs: Any) -> None:
        del connection.set_autocommit
        connection.set_autocommit(autocommit, *args, **kwargs)
        for each in vars(connection).pop("connected_apps_after_rollback"):
            each()

    connection.set_autocommit = set_autocommit


def send_on_commit(signal: Signal, sender: type, **arguments: Any) -> None:
    """A receiver sees only what was committed, and its failure is logged, not raised."""
    if signal.has_listeners(sender):
        transaction.on_commit(partial(signal.send_robust, sender, **arguments), using=alias())


def _as_expression(value: Any, field: Any) -> Any:
    if hasattr(value, "resolve_expression"):
        return value
    # PostgreSQL would take a bare NULL for text.
    return Cast(Value(None), field) if value is None else Value(value, field)
