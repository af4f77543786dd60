"""Letting an assertion or a proof work once, whichever worker it reaches."""

import hashlib
from contextlib import nullcontext
from datetime import timedelta

from django.core.cache import cache
from django.db import IntegrityError, connections
from django.utils import timezone

from connected_apps.core.storage import db, queries
from connected_apps.models import SpentId


def spend(signer: str, jti: str, seconds: float) -> bool:
    """Whether this is its first use. It is remembered for at least `seconds`."""
    digest = hashlib.sha256(f"{signer} {jti}".encode()).hexdigest()
    expiry = timezone.now() + timedelta(seconds=seconds)
    is_in_transaction = connections[db.alias()].in_atomic_block
    try:
        # A failed insert would break the transaction of a host's view.
        with db.atomic() if is_in_transaction else nullcontext():
            queries.insert(SpentId, digest=digest, expires_at=expiry)
    except IntegrityError:
        return False
    if not is_in_transaction:
        return True
    # That transaction may yet be rolled back, as DRF's is after any 4xx. If the cache is down,
    # the request fails.
    return cache.add(f"connected_apps.spent.{digest}", 1, int(seconds) + 1)
