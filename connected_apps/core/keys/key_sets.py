"""Checking a signature against someone's keys, which are pasted or fetched from their URL.

A fetched set is kept in its holder's row, so that all workers share it and its limit on fetches.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any

from connected_apps import outbound
from connected_apps.formats import public_keys
from connected_apps.formats.jwts import Jwt
from connected_apps.formats.public_keys import Invalid, Key
from connected_apps.models.client_keys import KeyHolder

#: Gets the JSON at a holder's `jwks_uri`, or raises OSError.
Fetch = Callable[[Any], Any]

_FRESH_SECONDS = 10 * 60
#: While the URL is down. After this, a key that its owner has withdrawn is no longer trusted.
OUTAGE = timedelta(hours=1)
# Anyone can send a JWT with a new kid, and must not make us flood the owner.
_REFETCH_SECONDS = 10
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
    copy = _copy(holder, holder.fetched_jwks)
    is_signed = jwt.is_signed_by(_usable(copy))
    if fetch is None or (is_signed and _since(copy["fetched_at"]) <= _FRESH_SECONDS):
        return is_signed
    row = type(holder)._default_manager.filter(pk=holder.pk)
    if _since(copy["tried_at"]) >= _REFETCH_SECONDS and _claim(row, holder.fetched_jwks, copy):
        copy = {**copy, **_download(holder, fetch), "tried_at": int(time.time()), "busy": False}
        row.update(fetched_jwks=copy)
    elif not is_signed:
        copy = _wait_for_fetch(holder, row)
    if jwt.is_signed_by(_usable(copy)):
        return True
    if copy.get("fault"):
        raise Invalid(f"At the jwks_uri: {copy['fault']}")
    if copy.get("outage") or copy.get("busy"):
        cause = copy.get("outage") or "It answers slowly."
        raise Invalid("The keys at the jwks_uri could not be fetched.", detail=cause)
    return False


def _copy(holder: KeyHolder, stored: Any) -> dict[str, Any]:
    empty = {"uri": holder.jwks_uri, "keys": [], "fetched_at": 0, "tried_at": 0}
    return stored if stored and stored["uri"] == holder.jwks_uri else empty


def _claim(row: Any, seen: Any, copy: dict[str, Any]) -> bool:
    """Of any number of requests, one fetches."""
    same = {"fetched_jwks__tried_at": seen["tried_at"]} if seen else {"fetched_jwks__isnull": True}
    claimed = {**copy, "tried_at": int(time.time()), "busy": True}
    return bool(row.filter(**same).update(fetched_jwks=claimed))


def _wait_for_fetch(holder: KeyHolder, row: Any) -> dict[str, Any]:
    """The stored copy, once any fetch that is under way has ended."""

    def look() -> dict[str, Any]:
        return _copy(holder, row.values_list("fetched_jwks", flat=True).first())

    copy = look()
    # If the last fetch failed, only the request that tries again is held up by this server.
    if copy.get("busy") and not copy.get("outage"):
        with suppress(OSError), _waiting.hold(holder.jwks_uri):
            for _ in range(_LOOKS):
                if not (copy := look()).get("busy"):
                    break
                time.sleep(_PAUSE_SECONDS)
    return copy


def _download(holder: KeyHolder, fetch: Fetch) -> dict[str, Any]:
    answered = {"fetched_at": time.time(), "outage": "", "fault": ""}
    try:
        document = fetch(holder)
        if not isinstance(document, dict) or not document.keys() & {"keys", "kty"}:
            raise OSError("Its answer is not a key set.")
        return {**answered, **public_keys.key_set(document, skips_bad_keys=True)}
    except OSError as error:
        return {"outage": ascii(str(error)[:300]), "fault": ""}
    except Invalid as fault:  # An empty set, for one, is how an owner withdraws their last key.
        return {**answered, "keys": [], "fault": str(fault)}


def _usable(copy: dict[str, Any]) -> list[Key]:
    is_too_old = _since(copy["fetched_at"]) >= _FRESH_SECONDS + OUTAGE.total_seconds()
    return [] if is_too_old else copy["keys"]


def _since(moment: float) -> float:
    return abs(time.time() - moment)
