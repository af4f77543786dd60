from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from django.db import router, transaction
from django.db.models import F, Model, QuerySet
from django.dispatch import Signal

from connected_apps.models import Grant

_M = TypeVar("_M", bound=Model)


def alias() -> str:
    """The database that holds our tables."""
    return router.db_for_write(Grant)


def atomic() -> transaction.Atomic:
    return transaction.atomic(using=alias())


def lock(row: Model) -> None:
    """Hold a row until the transaction ends.

    By a write, because SQLite ignores FOR UPDATE, and answers "database is locked" without
    waiting when a transaction that began with a read goes on to write.
    """
    column = next(field.name for field in row._meta.concrete_fields if not field.primary_key)
    type(row)._default_manager.filter(pk=row.pk).update(**{column: F(column)})


@contextmanager
def locked(row: _M) -> Iterator[_M]:
    """A transaction that holds a row, read again under the lock."""
    with atomic():
        lock(row)
        row.refresh_from_db()
        yield row


def batches(query: QuerySet[Any], size: int = 500) -> Iterator[list[Any]]:
    """The primary keys of a query, in order, without ever holding them all."""
    keys = query.order_by("pk").values_list("pk", flat=True)
    batch = list(keys[:size])
    while batch:
        yield batch
        batch = list(keys.filter(pk__gt=batch[-1])[:size])


def send_on_commit(signal: Signal, sender: type, **arguments: Any) -> None:
    """A receiver sees only what was committed, and its failure is logged, not raised."""
    if signal.has_listeners(sender):
        transaction.on_commit(partial(signal.send_robust, sender, **arguments), using=alias())
