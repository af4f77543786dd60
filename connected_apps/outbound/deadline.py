"""One time limit for a whole request. A socket's own timeout starts again with each byte."""

import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TypeVar

_T = TypeVar("_T")


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds
        self._has_hung_up = False

    @property
    def has_passed(self) -> bool:
        return self._has_hung_up or time.monotonic() >= self._end

    def left(self) -> float:
        if self.has_passed:
            raise TimeoutError
        return max(0.001, self._end - time.monotonic())

    def wait_for(self, call: Callable[[], _T]) -> _T:
        """Run a call that cannot be interrupted in another thread, and stop waiting in time."""
        result = Future[_T]()

        def run() -> None:
            try:
                result.set_result(call())
            except Exception as error:
                result.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        return result.result(self.left())

    @contextmanager
    def watching(self, link: socket.socket) -> Iterator[None]:
        """Shut the connection down at the deadline, which ends any read or write on it."""
        link.settimeout(self.left())
        with link.dup() as copy:  # TLS takes the original over.
            alarm = threading.Timer(self.left(), self._hang_up, [copy])
            alarm.start()
            try:
                yield
            finally:
                alarm.cancel()
                alarm.join()
        if self._has_hung_up:  # An answer that was cut off can look complete.
            raise TimeoutError

    def _hang_up(self, link: socket.socket) -> None:
        self._has_hung_up = True
        with suppress(OSError):
            link.shutdown(socket.SHUT_RDWR)
