"""Sending what is due, with a few requests at a time to each receiver."""

import logging
import threading
import time
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import datetime

from django.db import DatabaseError, InterfaceError, connections
from django.utils import timezone

from connected_apps.core.deliveries import attempts, receivers
from connected_apps.core.deliveries.receivers import Receiver
from connected_apps.models import Delivery

logger = logging.getLogger("connected_apps")

_PER_RECEIVER = 4
_AT_ONCE = 200
_POLL_SECONDS = 1.0


class Sender:
    """Its own thread does all the database work. The pool's threads only wait for answers."""

    def __init__(self) -> None:
        self.stopping = threading.Event()
        #: How many attempts succeeded (True) and failed (False).
        self.outcomes = Counter[bool]()
        self._running: dict[Future[attempts.Outcome], Delivery] = {}
        self._waiting: set[Receiver] = set()
        self._looked_at = float("-inf")

    def send_due(self) -> None:
        """Until all that is due at this moment has had an attempt."""
        cutoff = timezone.now()
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            while self._step(pool, cutoff):
                pass

    def watch(self) -> None:
        """Until `stopping` is set, and the attempts under way are recorded."""
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            while self._running or not self.stopping.is_set():
                try:
                    if not self._step(pool, timezone.now()):
                        self.stopping.wait(_POLL_SECONDS)
                except (DatabaseError, InterfaceError) as error:
                    logger.warning("Deliveries wait for the database (%s).", type(error).__name__)
                    connections.close_all()
                    time.sleep(_POLL_SECONDS)

    def _step(self, pool: ThreadPoolExecutor, cutoff: datetime) -> bool:
        """Whether there may be more to do at once."""
        due = attempts.due().filter(due_at__lte=cutoff)
        if time.monotonic() - self._looked_at >= _POLL_SECONDS:
            self._waiting = receivers.among(due)
            self._looked_at = time.monotonic()
        if self.stopping.is_set():
            self._waiting.clear()
        busy = Counter(map(receivers.of, self._running.values()))
        for receiver in sorted(self._waiting, key=busy.__getitem__):
            room = min(_PER_RECEIVER - busy[receiver], _AT_ONCE - len(self._running))
            if room <= 0:
                continue
            if receivers.postpone_if_resting(receiver):
                self._waiting.discard(receiver)
                continue
            owed = receiver.deliveries.filter(due_at__lte=cutoff).order_by("due_at")
            batch = list(owed.select_related("endpoint", "client")[:room])
            if len(batch) < room:
                self._waiting.discard(receiver)
            for delivery in batch:
                if send := attempts.claim(delivery):
                    self._running[pool.submit(send)] = delivery
        for future in wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done:
            attempts.record(self._running.pop(future), future.result())
            self.outcomes[future.result().is_success] += 1
        return bool(self._running or self._waiting)


def deliver(delivery_id: str | None = None) -> None:
    """Try one delivery if it is due, or with no id all that are. A failure is retried later."""
    if delivery_id is None:
        Sender().send_due()
        return
    for delivery in attempts.due().filter(pk=delivery_id).select_related("endpoint", "client"):
        if receivers.postpone_if_resting(receivers.of(delivery)):
            return
        if send := attempts.claim(delivery):
            attempts.record(delivery, send())
