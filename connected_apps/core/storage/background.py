"""Work that goes on in a thread of this process, so that no response waits for it."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from django.db import connections

from connected_apps.core.storage import db

logger = logging.getLogger("connected_apps")

#: So many small calls to another system may hold up a response.
FEW = 50

_T = TypeVar("_T")


class Worker:
    """Runs its jobs in turn. Its thread starts with the first job, and an exit waits for them."""

    def __init__(self, name: str) -> None:
        self._pool = ThreadPoolExecutor(1, f"connected_apps.{name}")

    def submit(self, job: Callable[[], _T]) -> Future[_T]:
        # With django-tenants, a new thread's connection would be in the public schema.
        tenant = getattr(connections[db.alias()], "tenant", None)
        return self._pool.submit(_run, job, tenant)

    def start(self, job: Callable[[], object]) -> None:
        """Call it after the commit. A failure is logged."""
        if connections[db.alias()].in_atomic_block:  # A test's, whose rows no other thread sees.
            _logging_failure(job)
        else:
            self.submit(partial(_logging_failure, job))


_overflow = Worker("overflow")


def after_commit_for_each(items: Sequence[_T], action: Callable[[_T], object]) -> None:
    """A few items are handled before the response, and more in a thread. Failures are logged."""

    def job() -> None:
        for item in items:
            _logging_failure(partial(action, item))

    db.after_commit(job if len(items) <= FEW else partial(_overflow.start, job))


def _run(job: Callable[[], _T], tenant: Any) -> _T:
    try:
        if tenant is not None:
            connections[db.alias()].set_tenant(tenant)  # type: ignore[attr-defined]
        return job()
    finally:
        connections.close_all()


def _logging_failure(job: Callable[[], object]) -> None:
    try:
        job()
    except Exception:
        logger.exception("Work that follows a committed change has failed.")
