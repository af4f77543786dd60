"""Row locks, and the one order in which a transaction takes them.

Most races need no lock, because each use of a token checks all that the token hangs from. Locks
are for an ending that is written into other rows, as a block revokes grants. A transaction locks
the row that it changes. One that gives access also shares the rows above, and then checks again.
The ending therefore either finds the new access, or is seen by that check.
"""

from collections.abc import Iterable
from functools import cache
from typing import Any

from django.db import connections, router
from django.db.models import F, Model, QuerySet
from django.utils.translation import gettext as _

from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import (
    Authorization,
    Client,
    Grant,
    Member,
    MemberSession,
    Organization,
    ServiceAccount,
    TrustedIssuer,
)

#: The host's own rows come before these, and our other rows after them. Rows of one model are
#: locked in the order of their keys.
ORDER = (
    Organization,
    Client,
    TrustedIssuer,
    Member,
    ServiceAccount,
    Grant,
    Authorization,
    MemberSession,
)

_AT_ONCE = 5000
# SQLite needs no clause, because `db.atomic` holds its whole database.
_SHARE = {"postgresql": " FOR SHARE", "mysql": " LOCK IN SHARE MODE"}


def take(*rows: Model, shared: Iterable[Model] = ()) -> None:
    """Hold rows until the transaction ends. Others may share a `shared` row, but not change it.

    Raises an error that is both a Refusal and the model's DoesNotExist if a row is gone.
    """
    wanted = dict.fromkeys(shared, False) | dict.fromkeys(rows, True)
    for row in sorted((each for each in wanted if not each._state.adding), key=_place):
        model: Any = type(row)
        if not (_lock(model, row.pk) if wanted[row] else share(model, [row.pk])):
            message = _("The %(kind)s has just been deleted.") % {"kind": row._meta.verbose_name}
            raise _gone(model)(ErrorType.token_revoked, message)


def take_all(rows: QuerySet[Any]) -> list[Any]:
    """Hold the rows of a query. Returns the keys of those that still exist."""
    return take_keys(rows.model, list(rows.values_list("pk", flat=True)))


def take_keys(model: Any, keys: list[Any]) -> list[Any]:
    """Locks by key, because MariaDB would wait for every row that another filter passes over."""
    rows, keys = locking(_plain(model)).order_by("pk"), sorted(keys)
    found: list[Any] = []
    for start in range(0, len(keys), _AT_ONCE):
        found += rows.filter(pk__in=keys[start : start + _AT_ONCE]).values_list("pk", flat=True)
    return found


def locking(rows: QuerySet[Any], *, if_free: bool = False) -> QuerySet[Any]:
    """`select_for_update`, in the mode that lets others go on inserting a row's children."""
    features = _connection(rows.model).features
    return rows.select_for_update(
        no_key=features.has_select_for_no_key_update,
        skip_locked=if_free and features.has_select_for_update_skip_locked,
    )


def share(model: Any, keys: Iterable[Any]) -> set[Any]:
    """Keep rows from being changed or deleted. Returns the keys of those that still exist."""
    if not (keys := sorted(keys)):
        return set()
    connection = _connection(model)
    rows = _plain(model).filter(pk__in=keys).order_by("pk").values_list("pk")
    sql, parameters = rows.query.get_compiler(connection.alias).as_sql()
    with connection.cursor() as cursor:  # Django's ORM has no shared lock.
        cursor.execute(sql + _SHARE.get(connection.vendor, ""), parameters)
        return {key for (key,) in cursor.fetchall()}


def share_parents(row: Model) -> None:
    """Keep the rows of ours that a new row points to from being deleted before it is inserted."""
    keys: list[Any] = [field for field in row._meta.concrete_fields if field.related_model in ORDER]
    for key in sorted(keys, key=lambda field: ORDER.index(field.related_model)):
        share(key.related_model, filter(None, [getattr(row, key.attname)]))


def before_inserting_tokens(client_id: str) -> None:
    """MariaDB shares the client's row to insert a token. This takes that lock in order."""
    if _connection(Client).vendor == "mysql":
        share(Client, [client_id])


def are_taken_by_subqueries() -> bool:
    """MariaDB shares each row that an INSERT's values are read from, and so out of order."""
    return bool(_connection(Client).vendor == "mysql")


def _lock(model: Any, key: Any) -> bool:
    """A write that changes nothing, which unlike SELECT FOR UPDATE works on SQLite too."""
    column = next(field.name for field in model._meta.concrete_fields if not field.primary_key)
    return bool(_plain(model).filter(pk=key).update(**{column: F(column)}))


def _plain(model: Any) -> QuerySet[Any]:
    """Without the model's manager, whose `update` may do more than write."""
    return QuerySet(model, using=router.db_for_write(model))


def _connection(model: Any) -> Any:
    return connections[router.db_for_write(model)]


def _place(row: Model) -> tuple[int, str]:
    rank = next((n for n, model in enumerate(ORDER) if isinstance(row, model)), len(ORDER))
    return rank, str(row.pk)


@cache
def _gone(model: Any) -> type[Refusal]:
    return type("Gone", (Refusal, model.DoesNotExist), {})
