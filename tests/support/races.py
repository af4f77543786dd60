from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from django.db import connections


def at_once(*calls, connect=True):
    """Run each call in a thread with its own database connection, all starting together."""
    barrier = Barrier(len(calls))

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
