from functools import partial
from typing import Any

from django.db import router, transaction
from django.db.models import F
from django.dispatch import Signal

from connected_apps.models import Client, Grant, Member, Organization


def alias() -> str:
    """The database that holds our tables."""
    return router.db_for_write(Grant)


def atomic() -> transaction.Atomic:
    return transaction.atomic(using=alias())


def lock(row: Client | Member | Organization) -> None:
    """Hold a row until the transaction ends.

    By a write, because SQLite ignores FOR UPDATE, and answers "database is locked" without
    waiting when a transaction that began with a read goes on to write.
    """
    type(row).objects.filter(pk=row.pk).update(updated_at=F("updated_at"))


def send_on_commit(signal: Signal, sender: type, **arguments: Any) -> None:
    """A receiver sees only what was committed, and its failure is logged, not raised."""
    if signal.has_listeners(sender):
        transaction.on_commit(partial(signal.send_robust, sender, **arguments), using=alias())
