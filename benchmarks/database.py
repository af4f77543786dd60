"""A scratch PostgreSQL database, and bulk rows for it."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import psycopg
from django.db import connection, connections

SERVER = os.environ.get("POSTGRES_URL", "postgres://postgres@127.0.0.1:5432/postgres")


@contextmanager
def scratch_database(template: str = "template1") -> Iterator[str]:
    """Yields the URL of a new database, and drops it afterwards."""
    name = f"connected_apps_benchmark_{uuid.uuid4().hex[:8]}"
    url = urlsplit(SERVER)
    with psycopg.connect(url._replace(path="/postgres").geturl(), autocommit=True) as server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE {template}".encode())
        try:
            yield url._replace(path=f"/{name}").geturl()
        finally:
            connections.close_all()
            server.execute(f"DROP DATABASE {name} WITH (FORCE)".encode())


def multiply(row: Any, numbers: range, **columns: str) -> None:
    """Insert a copy of a row for each number `n`. `columns` are SQL for what differs."""
    meta = row._meta
    names = [f.column for f in meta.concrete_fields if f.column in columns or not f.db_returning]
    with connection.cursor() as cursor:
        cursor.execute(
            f"""INSERT INTO {meta.db_table} ("{'", "'.join(names)}")
            SELECT {", ".join(columns.get(name, f'original."{name}"') for name in names)}
            FROM {meta.db_table} original, generate_series({numbers[0]}, {numbers[-1]}) n
            WHERE original.{meta.pk.column} = %s""",  # noqa: S608
            [row.pk],
        )


@contextmanager
def indexed_afterwards(table: str) -> Iterator[None]:
    """Building an index or checking a foreign key once is far quicker than row by row."""
    with connection.cursor() as cursor:
        cursor.execute(
            """SELECT format('ALTER TABLE %%s DROP CONSTRAINT %%I', conrelid::regclass, conname),
                format('ALTER TABLE %%s ADD CONSTRAINT %%I %%s',
                    conrelid::regclass, conname, pg_get_constraintdef(oid))
            FROM pg_constraint WHERE conrelid = %(table)s::regclass AND contype IN ('f', 'u')
            UNION ALL
            SELECT 'DROP INDEX ' || indexrelid::regclass, pg_get_indexdef(indexrelid)
            FROM pg_index WHERE indrelid = %(table)s::regclass AND NOT indisunique""",
            {"table": table},
        )
        statements = cursor.fetchall()
        for drop, _ in statements:
            cursor.execute(drop)
        yield
        cursor.execute("SET maintenance_work_mem = '1GB'")
        for _, create in statements:
            cursor.execute(create)


def vacuum() -> None:
    with connection.cursor() as cursor:
        cursor.execute("VACUUM ANALYZE")
        cursor.execute("CHECKPOINT")
