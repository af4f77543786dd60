"""Checking a signature against someone's keys, which are pasted or fetched from their URL.

A fetched set is kept in its holder's row, so that all workers share it and its limit on fetches.
"""

import time
from collections.abc import Callable
from typing import Any

from connected_apps.formats import public_keys
from connected_apps.formats.jwts import Jwt
from connected_apps.formats.public_keys import Invalid, Key
from connected_apps.models.client_keys import KeyHolder

#: Gets the JSON at a holder's `jwks_uri`, or raises OSError.
Fetch = Callable[[Any], Any]

_FRESH_SECONDS = 10 * 60
# While the URL is down. After this, a key that its owner has withdrawn is no longer trusted.
_STALE_SECONDS = 60 * 60
# Anyone can send a JWT with a new kid, and must not make us flood the owner.
_REFETCH_SECONDS = 10


class Unavailable(Invalid):
    def __init__(self, detail: str) -> None:
        """`detail` is for admins only: it can tell how a name resolves inside our network."""
        super().__init__("The keys at the jwks_uri could not be fetched.")
        self.detail = detail


def check_signature(holder: KeyHolder, jwt: Jwt, fetch: Fetch) -> None:
    if not holder.has_keys:
        raise Invalid("No keys are registered to check it with.")
    if not (jwt.is_signed_by(holder.jwks["keys"]) if holder.jwks else _fetched(holder, jwt, fetch)):
        raise Invalid("It is not signed by a registered key that has its kid and suits its alg.")


def _fetched(holder: KeyHolder, jwt: Jwt, fetch: Fetch) -> bool:
    copy = holder.fetched_jwks
    if not copy or copy["uri"] != holder.jwks_uri:
        copy = {"uri": holder.jwks_uri, "keys": [], "fetched_at": 0, "tried_at": 0}
    is_signed = jwt.is_signed_by(_usable(copy))
    is_due = not is_signed or _since(copy["fetched_at"]) > _FRESH_SECONDS
    if is_due and _since(copy["tried_at"]) >= _REFETCH_SECONDS:
        if is_signed:  # Other requests can use the copy, and need not wait with us.
            _keep(holder, copy)
        copy = _keep(holder, copy, _download(holder, fetch))
        is_signed = jwt.is_signed_by(_usable(copy))
    if not is_signed and copy.get("fault"):
        raise Invalid(f"At the jwks_uri: {copy['fault']}")
    if not is_signed and copy.get("outage"):
        raise Unavailable(copy["outage"])
    return is_signed


def _download(holder: KeyHolder, fetch: Fetch) -> dict[str, Any]:
    answered = {"fetched_at": int(time.time()), "outage": "", "fault": ""}
    try:
        return {**answered, **public_keys.key_set(fetch(holder))}
    except OSError as error:
        return {"outage": ascii(str(error)[:300]), "fault": ""}
    except Invalid as fault:  # An empty set, for one, is how an owner withdraws their last key.
        return {**answered, "keys": [], "fault": str(fault)}


def _keep(holder: KeyHolder, copy: dict[str, Any], news: Any = None) -> dict[str, Any]:
    copy = {**copy, **(news or {}), "tried_at": time.time()}
    row = type(holder)._default_manager.filter(pk=holder.pk)
    # What another worker has fetched meanwhile is newer than our old copy.
    if not (news and "keys" in news) and (stored := holder.fetched_jwks):
        row = row.filter(fetched_jwks__fetched_at=stored["fetched_at"])
    row.update(fetched_jwks=copy)
    return copy


def _usable(copy: dict[str, Any]) -> list[Key]:
    return copy["keys"] if _since(copy["fetched_at"]) < _FRESH_SECONDS + _STALE_SECONDS else []


def _since(moment: float) -> float:
    return abs(time.time() - moment)
