from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from django.db import connections, router, transaction
from django.db.models import F, Model, QuerySet
from django.dispatch import Signal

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


def lock(row: Model) -> None:
    """Hold a row until the transaction ends. Lock an organization before its member.

    Unlike FOR UPDATE, a write that changes nothing lets others go on inserting its children.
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


def after_commit(action: Callable[[], object]) -> None:
    """Its failure is logged, not raised."""
    transaction.on_commit(lambda: action(), using=alias(), robust=True)  # Django logs its name.


def send_on_commit(signal: Signal, sender: type, **arguments: Any) -> None:
    """A receiver sees only what was committed, and its failure is logged, not raised."""
    if signal.has_listeners(sender):
        transaction.on_commit(partial(signal.send_robust, sender, **arguments), using=alias())
