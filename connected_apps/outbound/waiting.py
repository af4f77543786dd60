"""A bound on how many of a web worker's threads wait for other people's servers."""

import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache

# Long enough for a healthy server to answer, so that a burst of requests is not refused.
_PATIENCE_SECONDS = 1


@dataclass
class _History:
    #: The last request to this URL took long, and then failed.
    has_stalled: bool = False
    retrying: threading.Lock = field(default_factory=threading.Lock)


class Places:
    """Room for a fixed number of this process's threads."""

    def __init__(self, count: int) -> None:
        self._free = threading.BoundedSemaphore(count)

    @contextmanager
    def hold(self, url: str) -> Iterator[None]:
        """Hold a place while waiting for a URL. Raises OSError if none comes free soon.

        A URL that has stalled gets a single place until it answers again.
        """
        history = _history(self, url)
        with ExitStack() as held:
            if history.has_stalled:
                if not history.retrying.acquire(blocking=False):
                    raise OSError("It did not answer last time, and another request is trying it.")
                held.callback(history.retrying.release)
            if not self._free.acquire(timeout=_PATIENCE_SECONDS):
                raise OSError("Too many requests are waiting for slow servers.")
            held.callback(self._free.release)
            started = time.monotonic()
            try:
                yield
            except OSError:
                history.has_stalled = time.monotonic() - started >= _PATIENCE_SECONDS
                raise
            history.has_stalled = False


@lru_cache(maxsize=1024)
def _history(places: Places, url: str) -> _History:
    return _History()
