"""When to fetch someone's published keys, and for how long to trust the copy.

`Verifier` imports this module, so it uses no model and no setting.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from connected_apps.formats.public_keys import Invalid, Key

#: An old copy is used for this long while its URL is down. Its owner may have withdrawn a key.
OUTAGE = timedelta(hours=1)
# Anyone can send a JWT with a new kid, and must not make us flood the owner.
_REFETCH_SECONDS = 10

#: Raises OSError if there is no answer, and Invalid for an answer with no usable key.
Download = Callable[[], list[Key]]


class KeyCache(ABC):
    """A subclass decides where the copy is kept, and how its callers take turns to fetch."""

    def __init__(self, fresh_seconds: float) -> None:
        self._fresh_seconds = fresh_seconds
        self.copy: dict[str, Any] = {"keys": [], "fetched_at": 0, "tried_at": 0}

    @abstractmethod
    def fetch_alone(self, fetch: Callable[[], dict[str, Any]]) -> bool:
        """Keep the result of `fetch` as the copy. False if another caller is fetching."""

    @abstractmethod
    def wait(self) -> None:
        """Take over the copy of a fetch that is under way, once that fetch has ended."""

    def has(self, wanted: Callable[[list[Key]], bool], download: Download) -> bool:
        """Whether the keys pass a test. They are fetched first if they are old, or fail it."""
        passes = wanted(self.keys)
        if passes and self._age("fetched_at") <= self._fresh_seconds:
            return True
        has_fetched = self.may_fetch and self.fetch_alone(lambda: self._fetch(download))
        if not (has_fetched or passes):
            self.wait()
        return wanted(self.keys)

    @property
    def keys(self) -> list[Key]:
        return [] if self.is_too_old else self.copy["keys"]

    @property
    def is_too_old(self) -> bool:
        return self._age("fetched_at") >= self._fresh_seconds + OUTAGE.total_seconds()

    @property
    def may_fetch(self) -> bool:
        return self._age("tried_at") >= min(_REFETCH_SECONDS, self._fresh_seconds)

    def _fetch(self, download: Download) -> dict[str, Any]:
        copy = {**self.copy, "outage": "", "fault": ""}
        try:
            copy |= {"keys": download(), "fetched_at": time.time()}
        except OSError as error:
            copy["outage"] = ascii(str(error)[:300])
        except Invalid as fault:  # An empty set, for one, is how an owner withdraws their last key.
            copy |= {"keys": [], "fetched_at": time.time(), "fault": str(fault)}
        return {**copy, "tried_at": time.time()}

    def _age(self, moment: str) -> float:
        return abs(time.time() - float(self.copy[moment]))
