"""Letting an assertion or a proof work once, whichever worker it reaches."""

import hashlib
from contextlib import nullcontext
from datetime import timedelta
from functools import partial

from django.core.cache import cache
from django.db import IntegrityError, connections
from django.utils import timezone

from connected_apps.core.storage import db, queries
from connected_apps.models import SpentId


def spend(signer: str, jti: str, seconds: float) -> bool:
    """Whether this is its first use. It is remembered for at least `seconds`, come what may."""
    if not record(signer, jti, seconds):
        return False
    if not connections[db.alias()].in_atomic_block:
        return True
    # A host's view has a transaction, which may be rolled back, as DRF's is after any 4xx.
    # The cache stops a copy that arrives during the rollback. If it is down, the request fails.
    is_first = cache.add(f"connected_apps.spent.{_digest(signer, jti)}", 1, int(seconds) + 1)
    db.after_rollback(partial(record, signer, jti, seconds))
    return is_first


def record(signer: str, jti: str, seconds: float) -> bool:
    """Like `spend`, but as a part of the caller's transaction, so a rollback forgets the use."""
    expiry = timezone.now() + timedelta(seconds=seconds)
    try:
        # A failed insert would break the surrounding transaction.
        with db.atomic() if connections[db.alias()].in_atomic_block else nullcontext():
            queries.insert(SpentId, digest=_digest(signer, jti), expires_at=expiry)
    except IntegrityError:
        return False
    return True


def is_recorded(signer: str, jti: str) -> bool:
    unexpired = SpentId.objects.filter(expires_at__gt=timezone.now())
    return unexpired.filter(digest=_digest(signer, jti)).exists()


def _digest(signer: str, jti: str) -> str:
    return hashlib.sha256(f"{signer} {jti}".encode()).hexdigest()
