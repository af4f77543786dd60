"""The life cycle of signing keys: next, active, retiring, retired; or revoked.

Each algorithm has a line of keys of its own, which starts when it is first needed.
"""

from datetime import datetime, timedelta
from functools import lru_cache

from django.db import IntegrityError
from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone

from connected_apps.conf import app_settings
from connected_apps.core.events import audit
from connected_apps.core.keys import encryption, jose
from connected_apps.core.storage import db
from connected_apps.formats.public_keys import ALGORITHMS, DEFAULT_ALGORITHM
from connected_apps.models import AccessToken, SigningKey
from connected_apps.models.keys import ID_TOKEN_LIFETIME

# Covers the time between dating a key and committing it, and clocks that differ between hosts.
_PUBLICATION_MARGIN = timedelta(seconds=30)


def active_key(algorithm: str = DEFAULT_ALGORITHM) -> SigningKey:
    """The key that signs now. The first call makes it."""
    return _signing_among(_newest(algorithm), algorithm)


def active_key_at(version: str | None, algorithm: str) -> SigningKey:
    """The same with no query, for a caller that has just read the policy's version."""
    return _signing_among(_newest_at(version, algorithm), algorithm)


def next_key(algorithm: str = DEFAULT_ALGORITHM) -> SigningKey | None:
    return _unrevoked().filter(algorithm=algorithm, signs_from__gt=timezone.now()).first()


def algorithms_in_use() -> list[str]:
    stored = set(SigningKey.objects.values_list("algorithm", flat=True))
    return [name for name in ALGORITHMS if name in stored or name == DEFAULT_ALGORITHM]


def signing_now_or_later(now: datetime | None = None) -> QuerySet[SigningKey]:
    """The keys whose private half is still needed."""
    return _unrevoked().filter(Q(signs_until=None) | Q(signs_until__gt=now or timezone.now()))


def published_keys() -> list[SigningKey]:
    """Those that sign or will, and those whose tokens have not all expired."""
    active, now = active_key(), timezone.now()
    live_tokens = AccessToken.objects.filter(signing_key=OuterRef("pk"), expires_at__gt=now)
    others = _unrevoked().filter(
        Q(signs_until=None) | Q(signs_until__gt=now - ID_TOKEN_LIFETIME) | Exists(live_tokens)
    )
    return [active, *others.exclude(pk=active.pk)]


def rotate(algorithm: str = DEFAULT_ALGORITHM) -> SigningKey:
    """Publish a successor, which signs once every cached JWKS has it.

    While a rotation is under way this returns its key and changes nothing.
    """
    return start_rotation(algorithm)[0]


def start_rotation(algorithm: str) -> tuple[SigningKey, bool]:
    """The same as `rotate`. Also returns whether this call made the key."""
    generation = _next_generation(algorithm)
    active = active_key(algorithm)
    if active.generation >= generation:  # That call made the first key.
        generation = active.generation + 1
    if pending := next_key(algorithm):
        return pending, False
    key = jose.generate_key(algorithm)
    wait = timedelta(seconds=app_settings().JWKS_CACHE_SECONDS) + _PUBLICATION_MARGIN
    added = _add(key, generation, signs_from=timezone.now() + wait)
    return added, added is key


def rotate_if_older_than(age: timedelta, algorithm: str) -> SigningKey | None:
    return rotate(algorithm) if timezone.now() - active_key(algorithm).signs_from >= age else None


def revoke(key: SigningKey) -> bool:
    """Unpublish a key and end its tokens. False if it was revoked already.

    If the key was signing, another takes over at once.
    """
    now = timezone.now()
    with db.atomic():
        if not _unrevoked().filter(pk=key.pk).update(revoked_at=now):
            return False
        key.refresh_from_db()
        if now < key.signs_from:  # Its predecessor carries on.
            line = _unrevoked().filter(algorithm=key.algorithm)
            line.filter(signs_until=key.signs_from).update(signs_until=None)
        audit.record("signing_key.revoked", key)
    active_key(key.algorithm)
    return True


def reencrypt() -> int:
    """Encrypt with the current secret each key that will sign again. Returns how many."""
    with db.atomic():
        audit.record_each("signing_key.reencrypted", signing_now_or_later())
        return encryption.reencrypt(signing_now_or_later(), "encrypted_private_jwk")


def _unrevoked() -> QuerySet[SigningKey]:
    return SigningKey.objects.filter(revoked_at=None)


def _newest(algorithm: str) -> list[SigningKey]:
    return list(_unrevoked().filter(algorithm=algorithm)[:2])  # The active key, perhaps the next.


@lru_cache(maxsize=2 * len(ALGORITHMS))
def _newest_at(version: str | None, algorithm: str) -> list[SigningKey]:
    return _newest(algorithm)


def _signing_among(keys: list[SigningKey], algorithm: str) -> SigningKey:
    now = timezone.now()
    return next((key for key in keys if key.signs_at(now)), None) or _start_signing(algorithm)


def _next_generation(algorithm: str) -> int:
    """Read before deciding to add a key, so that a rival's key either is seen or collides."""
    line = SigningKey.objects.filter(algorithm=algorithm)
    last: int | None = line.aggregate(last=Max("generation"))["last"]
    return (last or 0) + 1


def _start_signing(algorithm: str) -> SigningKey:
    generation, now = _next_generation(algorithm), timezone.now()
    key = signing_now_or_later(now).filter(algorithm=algorithm).last()
    if key is None:
        return _add(jose.generate_key(algorithm), generation, signs_from=now)
    if now < key.signs_from:
        key.signs_from = now
        key.save(update_fields=["signs_from"])
    return key


def _add(key: SigningKey, generation: int, *, signs_from: datetime) -> SigningKey:
    key.generation, key.signs_from = generation, signs_from
    line = SigningKey.objects.filter(algorithm=key.algorithm)
    try:
        with db.atomic():
            key.save(force_insert=True)
            predecessors = line.filter(generation__lt=generation, signs_until=None, revoked_at=None)
            predecessors.update(signs_until=signs_from)
            audit.record("signing_key.created", key, signs_from=signs_from.isoformat())
    except IntegrityError:
        return line.get(generation=generation)
    return key
