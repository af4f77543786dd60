"""Where a Verifier remembers DPoP proofs. A cache that forgets a proof early accepts it again."""

import logging
import threading
import time
from collections import OrderedDict
from typing import Any, Protocol

from django.core.cache.backends.db import DatabaseCache
from django.core.cache.backends.dummy import DummyCache
from django.core.cache.backends.filebased import FileBasedCache
from django.core.cache.backends.locmem import LocMemCache

from connected_apps.formats.public_keys import Invalid

logger = logging.getLogger("connected_apps")

_FORGETFUL = {
    DummyCache: "stores nothing",
    FileBasedCache: "drops live entries when it is full, and lets two workers add the same entry",
    DatabaseCache: "drops live entries when it is full, or when a transaction is rolled back",
}


class ReplayCache(Protocol):
    """`add` is atomic, and returns False for a key that was added within `timeout` seconds."""

    def add(self, key: str, value: Any, timeout: int) -> bool: ...


class ProcessMemory:
    """Keeps each key for its whole timeout. When it is full, it refuses new keys."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        # Every proof has the same timeout, so the oldest entry expires first.
        self._expiries: OrderedDict[str, float] = OrderedDict()

    def add(self, key: str, value: Any, timeout: int) -> bool:
        with self._lock:
            now = time.time()
            while self._expiries and next(iter(self._expiries.values())) <= now:
                self._expiries.popitem(last=False)
            if key in self._expiries:
                return False
            if len(self._expiries) >= self._size:
                raise Invalid("This service can remember no more proofs. Try again in 5 minutes.")
            self._expiries[key] = now + timeout
            return True


_PROCESS_MEMORY = ProcessMemory(200_000)


def dependable(cache: ReplayCache) -> ReplayCache:
    """The cache itself, or a stand-in for it that forgets nothing. Raises ValueError otherwise."""
    if not callable(add := getattr(cache, "add", None)):
        raise ValueError("The replay_cache must be a cache, such as RedisCache(url, {}).")
    backend = getattr(add, "__self__", cache)  # `django.core.cache.cache` is only a proxy.
    for kind, flaw in _FORGETFUL.items():
        if isinstance(backend, kind):
            raise ValueError(
                f"The replay_cache cannot be a {kind.__name__}, which {flaw}. Use a RedisCache."
            )
    if not isinstance(backend, LocMemCache):
        return cache
    logger.warning(
        "The replay_cache is a LocMemCache, so each process of this service accepts a DPoP proof "
        "once. With more than one process, use a RedisCache."
    )
    return _PROCESS_MEMORY
