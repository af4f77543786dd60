"""Letting an assertion or a proof work once, whichever worker it reaches."""

import hashlib
from contextlib import nullcontext
from datetime import timedelta

from django.db import IntegrityError, connections
from django.utils import timezone

from connected_apps.core.storage import db, queries
from connected_apps.models import SpentId


def spend(signer: str, jti: str, seconds: float) -> bool:
    """Whether this is its first use. It is remembered for at least `seconds`."""
    digest = hashlib.sha256(f"{signer} {jti}".encode()).hexdigest()
    expiry = timezone.now() + timedelta(seconds=seconds)
    try:
        # A failed insert would break the transaction of a host's view.
        with db.atomic() if connections[db.alias()].in_atomic_block else nullcontext():
            queries.insert(SpentId, digest=digest, expires_at=expiry)
    except IntegrityError:
        return False
    return True
