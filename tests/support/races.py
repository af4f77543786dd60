import re
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

from django.db import connections


def at_once(*calls, connect=True):
    """Run each call in a thread with its own database connection, all starting together."""
    barrier = threading.Barrier(len(calls))

    def run(call):
        try:
            if connect:
                connections["default"].ensure_connection()
            barrier.wait(timeout=30)
            return call()
        finally:
            connections.close_all()

    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(run, calls))


class Lane:
    """A thread with its own connection to PostgreSQL or MariaDB, which can pause at a statement."""

    def __init__(self):
        self._pool, self._session = ThreadPoolExecutor(1), None

    def close(self):
        self._pool.submit(connections.close_all).result()
        self._pool.shutdown()

    def start(self, call, before=lambda sql: None):
        def step(sql, execute):
            before(sql)
            raw = connections["default"].connection
            self._session = raw.thread_id() if hasattr(raw, "thread_id") else raw.info.backend_pid
            return execute()

        def run():
            connection = connections["default"]
            # PostgreSQL checks foreign keys at the commit, which may therefore wait too.
            connection.commit = partial(step, "COMMIT", connection.commit)
            try:
                with connection.execute_wrapper(
                    lambda execute, sql, *rest: step(sql, partial(execute, sql, *rest))
                ):
                    return call()
            finally:
                self._session = None
                del connection.commit

        return self._pool.submit(run)

    def waits_for_a_lock(self):
        """Asked from another thread, through that thread's own connection."""
        asker, session = connections["default"], self._session
        if session is None:
            return False
        with asker.connection.cursor() as cursor:
            if asker.vendor == "postgresql":
                cursor.execute("SELECT pg_blocking_pids(%s)", [session])
                return bool(cursor.fetchone()[0])
            cursor.execute("SHOW ENGINE INNODB STATUS")
            present = cursor.fetchone()[2].partition("LIST OF TRANSACTIONS")[2]
            return bool(re.search(rf"\nLOCK WAIT .*\n\w+ thread id {session},", present))


def is_write(sql):
    """A lock counts as a write."""
    is_lock = sql.endswith(("UPDATE", "SHARE", "SHARE MODE"))
    return is_lock or sql.startswith(("INSERT", "UPDATE", "DELETE", "COMMIT"))


def every_interruption(lanes, prepare, matters=lambda sql: True):
    """Pause a call before each statement that `matters`, and run another call as far as it gets.

    `prepare()` returns the two calls, anew each time. Yields their results, and the statement.
    """
    place = 1
    while True:
        statements, results, was_blocked = _interrupt(lanes, *prepare(), place, matters)
        # Only a run with no pause shows the end. A call that was paused may be refused early.
        if not results:
            return
        yield *results, statements[place - 1]
        # A call that waits for a lock would wait as well at any later place in that transaction.
        if was_blocked and "COMMIT" in statements[place - 1 :]:
            place = statements.index("COMMIT", place - 1) + 1
        place += 1


def _interrupt(lanes, first, second, place, matters):
    statements, started, blocked = [], [], []

    def before(sql):
        if "SAVEPOINT" in sql or sql.startswith("PREPARE") or not matters(sql):
            return
        statements.append(sql)
        if len(statements) == place:
            started.append(lanes[1].start(second))
            while not (blocked or wait(started, 0.01).done):
                blocked.extend([True] * lanes[1].waits_for_a_lock())

    running = lanes[0].start(first, before)
    wait([running], 120)
    wait(started, 120)
    results = [future.result(0) for future in (running, *started)]
    return statements, results if started else None, bool(blocked)
