"""Running a statement that repeats. PostgreSQL takes longer to plan our joins than to run them."""

import hashlib
import logging
from collections.abc import Sequence
from contextlib import nullcontext
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

from django.conf import settings
from django.db import DatabaseError

logger = logging.getLogger("connected_apps")

# A pooler such as PgBouncer has moved us to another session (the statement is missing, or is
# there already), or a migration has changed a column's type.
_STATEMENT_LOST = ("26000", "42P05", "0A000")

# For each PostgreSQL session, the statements that have run there, and whether each is prepared.
_sessions: WeakKeyDictionary[Any, dict[str, bool]] = WeakKeyDictionary()
_given_up: set[str] = set()


def execute(connection: Any, sql: str, parameters: Sequence[Any], *, fetch: bool = True) -> Any:
    """The rows, or without `fetch` their number."""
    # Another backend may do more as it opens a cursor: django-tenants' chooses the schema.
    keeps = connection.settings_dict["ENGINE"] == "django.db.backends.postgresql"
    with nullcontext(_kept_cursor(connection, sql)) if keeps else connection.cursor() as cursor:
        may_prepare = connection.vendor == "postgresql" and _can_prepare(connection)
        if not (may_prepare and _execute_prepared(connection, cursor, sql, parameters)):
            cursor.execute(sql, parameters)
        return cursor.fetchall() if fetch else cursor.rowcount


def _kept_cursor(connection: Any, sql: str) -> Any:
    """A new one would work out again how to read each column."""
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    kept = vars(connection).setdefault("connected_apps_cursors", {})
    if sql not in kept or kept[sql].connection is not connection.connection:
        cursor = kept[sql] = connection.cursor().cursor
        if settings.USE_TZ and hasattr(cursor, "adapters"):
            # psycopg's own is in C, and Django's in Python.
            oid = cursor.adapters.types["timestamptz"].oid
            cursor.adapters.register_loader(oid, connection.Database.adapters.get_loader(oid, 0))
    return connection._prepare_cursor(kept[sql])


def _can_prepare(connection: Any) -> bool:
    return bool(
        connection.autocommit  # In a transaction, a failure could not be retried.
        and connection.alias not in _given_up
        and not connection.settings_dict["OPTIONS"].get("server_side_binding")
    )


def _execute_prepared(connection: Any, cursor: Any, sql: str, parameters: Sequence[Any]) -> bool:
    session = _sessions.setdefault(connection.connection, {})
    if sql not in session:  # A connection that serves one request would gain nothing.
        session[sql] = False
        return False
    prepare, call = _statements(sql, len(parameters))
    try:
        if not session[sql]:
            cursor.execute(prepare)
            session[sql] = True
        cursor.execute(call, parameters)
    except DatabaseError as error:
        if _sqlstate(error) not in _STATEMENT_LOST:
            raise
        _given_up.add(connection.alias)
        logger.warning("A prepared statement was lost, so this process now uses plain queries.")
        return False
    return True


def _sqlstate(error: DatabaseError) -> str | None:
    """psycopg 3 and psycopg 2 name it differently."""
    return getattr(error.__cause__, "sqlstate", None) or getattr(error.__cause__, "pgcode", None)


@cache
def _statements(sql: str, count: int) -> tuple[str, str]:
    name = f"connected_apps_{hashlib.sha256(sql.encode()).hexdigest()[:16]}"
    numbered = sql % tuple(f"${n + 1}" for n in range(count))
    return f"PREPARE {name} AS {numbered}", f"EXECUTE {name}({', '.join(['%s'] * count)})"
