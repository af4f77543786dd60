"""Checking a signature against someone's keys, which are pasted or fetched from their URL."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from connected_apps import outbound
from connected_apps.core.keys.key_cache import KeyCache
from connected_apps.formats import public_keys
from connected_apps.formats.jwts import Jwt
from connected_apps.formats.public_keys import Invalid, Key
from connected_apps.models.client_keys import KeyHolder

#: Gets the JSON at a holder's `jwks_uri`, or raises OSError.
Fetch = Callable[[Any], Any]

_FRESH_SECONDS = 10 * 60
# A request that waits for another's fetch looks at the row this often, until that must be over.
_PAUSE_SECONDS = 0.1
_LOOKS = round((outbound.TIMEOUT_SECONDS + 1) / _PAUSE_SECONDS)
# The request that fetches takes none of these, or its own waiters could crowd it out.
_waiting = outbound.Places(3)


def check_signature(holder: KeyHolder, jwt: Jwt, fetch: Fetch | None) -> None:
    """With no `fetch`, only pasted keys and our copy of fetched keys count."""
    if not holder.has_keys:
        raise Invalid("No keys are registered to check it with.")
    if not (jwt.is_signed_by(holder.jwks["keys"]) if holder.jwks else _fetched(holder, jwt, fetch)):
        raise Invalid("It is not signed by a registered key that has its kid and suits its alg.")


def _fetched(holder: KeyHolder, jwt: Jwt, fetch: Fetch | None) -> bool:
    cache = _InRow(holder)
    if fetch is None:
        return jwt.is_signed_by(cache.keys)
    if cache.has(jwt.is_signed_by, lambda: _keys_in(fetch(holder))):
        return True
    if fault := cache.copy.get("fault"):
        raise Invalid(f"At the jwks_uri: {fault}")
    if cache.copy.get("outage") or cache.copy.get("busy"):
        cause = cache.copy.get("outage") or "It answers slowly."
        raise Invalid("The keys at the jwks_uri could not be fetched.", detail=cause)
    return False


def _keys_in(document: Any) -> list[Key]:
    if not isinstance(document, dict) or not document.keys() & {"keys", "kty"}:
        raise OSError("Its answer is not a key set.")
    return public_keys.key_set(document, skips_bad_keys=True)["keys"]


class _InRow(KeyCache):
    """The copy is in the holder's row, so that all workers share it and its limit on fetches."""

    def __init__(self, holder: KeyHolder) -> None:
        super().__init__(_FRESH_SECONDS)
        self._holder, self._row = holder, type(holder)._default_manager.filter(pk=holder.pk)
        self._adopt(holder.fetched_jwks)

    def fetch_alone(self, fetch: Callable[[], dict[str, Any]]) -> bool:
        seen = self._holder.fetched_jwks
        same = {"tried_at": seen["tried_at"]} if seen else {"isnull": True}
        unclaimed = self._row.filter(**{f"fetched_jwks__{k}": v for k, v in same.items()})
        if not unclaimed.update(fetched_jwks=self._stamped(self.copy, busy=True)):
            return False
        self.copy = self._stamped(fetch(), busy=False)
        self._row.update(fetched_jwks=self.copy)
        return True

    def wait(self) -> None:
        # If the last fetch failed, only the request that tries again is held up by this server.
        if self._is_busy() and not self.copy.get("outage"):
            with suppress(OSError), _waiting.hold(self._holder.jwks_uri):
                for _ in range(_LOOKS):
                    if not self._is_busy():
                        break
                    time.sleep(_PAUSE_SECONDS)

    def _is_busy(self) -> bool:
        self._adopt(self._row.values_list("fetched_jwks", flat=True).first())
        return bool(self.copy.get("busy"))

    def _adopt(self, stored: Any) -> None:
        if stored and stored["uri"] == self._holder.jwks_uri:
            self.copy = stored

    def _stamped(self, copy: dict[str, Any], *, busy: bool) -> dict[str, Any]:
        """The time is in whole seconds, which every database can compare inside JSON."""
        return {**copy, "uri": self._holder.jwks_uri, "tried_at": int(time.time()), "busy": busy}
