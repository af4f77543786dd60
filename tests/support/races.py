import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

from django.db import connections

# A statement that takes longer is taken to wait for a lock. A wrong guess is only another race.
_BLOCKED_SECONDS = 0.025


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
    """A thread with its own database connection, which can pause before any statement."""

    def __init__(self):
        self._pool, self._busy_since = ThreadPoolExecutor(1), None

    def close(self):
        self._pool.submit(connections.close_all).result()
        self._pool.shutdown()

    def start(self, call, before=lambda sql: None):
        def step(sql, execute):
            before(sql)
            self._busy_since = time.monotonic()
            try:
                return execute()
            finally:
                self._busy_since = None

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
                del connection.commit

        return self._pool.submit(run)

    def run_until_blocked(self, call):
        future = self.start(call)
        while not wait([future], 0.002).done:
            if time.monotonic() - (self._busy_since or float("inf")) > _BLOCKED_SECONDS:
                break
        return future


def interrupt(lanes, first, second, place, *, only_writes=False):
    """Pause `first` before its statement number `place`, and run `second` as far as it gets.

    Returns both results and the statement, or None if `first` has no statement with that number.
    """
    statements, started = [], []

    def before(sql):
        is_read = sql.startswith(("SELECT", "PREPARE", "EXECUTE"))
        is_lock = sql.endswith(("UPDATE", "SHARE", "SHARE MODE"))
        if "SAVEPOINT" not in sql and not (only_writes and is_read and not is_lock):
            statements.append(sql)
            if len(statements) == place:
                started.append(lanes[1].run_until_blocked(second))

    running = lanes[0].start(first, before)
    wait([running], 120)
    wait(started, 120)
    result = running.result(0)
    return (result, started[0].result(0), statements[place - 1]) if started else None


def every_interruption(lanes, prepare, **options):
    """Yields (first's result, second's result, the statement), each time from a new `prepare()`."""
    for place in range(1, 200):
        if (outcome := interrupt(lanes, *prepare(), place, **options)) is None:
            return
        yield outcome
    raise AssertionError("The call has too many statements.")
