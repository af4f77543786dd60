"""The life cycle of signing keys: next, active, retiring, retired; or revoked."""

from datetime import datetime, timedelta
from functools import lru_cache

from django.db import IntegrityError
from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.events import audit
from connected_apps.core.keys import encryption, jose
from connected_apps.core.storage import db
from connected_apps.models import AccessToken, SigningKey
from connected_apps.models.keys import ID_TOKEN_LIFETIME

# Covers the time between dating a key and committing it, and clocks that differ between hosts.
_PUBLICATION_MARGIN = timedelta(seconds=30)


def active_key() -> SigningKey:
    """The key that signs now. The first call makes it."""
    return _signing_among(_newest())


def active_key_at(version: str | None) -> SigningKey:
    """The same with no query, for a caller that has just read the policy's version."""
    return _signing_among(_newest_at(version))


def next_key() -> SigningKey | None:
    return _unrevoked().filter(signs_from__gt=timezone.now()).first()


def signing_now_or_later(now: datetime | None = None) -> QuerySet[SigningKey]:
    """The keys whose private half is still needed."""
    return _unrevoked().filter(Q(signs_until=None) | Q(signs_until__gt=now or timezone.now()))


def published_keys() -> list[SigningKey]:
    """The active key, then the next one and those whose tokens have not all expired."""
    active, now = active_key(), timezone.now()
    live_tokens = AccessToken.objects.filter(signing_key=OuterRef("pk"), expires_at__gt=now)
    others = _unrevoked().filter(
        Q(signs_until=None) | Q(signs_until__gt=now - ID_TOKEN_LIFETIME) | Exists(live_tokens)
    )
    return [active, *others.exclude(pk=active.pk)]


def rotate() -> SigningKey:
    """Publish a successor, which signs once every cached JWKS has it.

    While a rotation is under way this returns its key and changes nothing.
    """
    generation = _next_generation()
    active = active_key()
    if active.generation >= generation:  # That call made the first key.
        generation = active.generation + 1
    if pending := next_key():
        return pending
    key = jose.generate_key()
    wait = timedelta(seconds=app_settings().JWKS_CACHE_SECONDS) + _PUBLICATION_MARGIN
    return _add(key, generation, signs_from=timezone.now() + wait)


def rotate_if_older_than(age: timedelta) -> SigningKey | None:
    return rotate() if timezone.now() - active_key().signs_from >= age else None


def revoke(key: SigningKey) -> None:
    """Unpublish a key and end its tokens. If it was signing, another takes over at once."""
    now = timezone.now()
    with db.atomic():
        if not _unrevoked().filter(pk=key.pk).update(revoked_at=now):
            return
        key.refresh_from_db()
        if now < key.signs_from:  # Its predecessor carries on.
            _unrevoked().filter(signs_until=key.signs_from).update(signs_until=None)
        audit.record("signing_key.revoked", key)
    active_key()


@sensitive_variables()
def reencrypt() -> int:
    """Encrypt with the current secret each key that will sign again. Returns how many."""
    with db.atomic():
        keys = list(signing_now_or_later().select_for_update())
        for key in keys:
            plain = encryption.decrypt(key.encrypted_private_jwk, name=f"Signing key {key.kid}")
            key.encrypted_private_jwk = encryption.encrypt(plain)
            key.save(update_fields=["encrypted_private_jwk"])
            audit.record("signing_key.reencrypted", key)
    return len(keys)


def _unrevoked() -> QuerySet[SigningKey]:
    return SigningKey.objects.filter(revoked_at=None)


def _newest() -> list[SigningKey]:
    return list(_unrevoked()[:2])  # The active key, and perhaps the next.


@lru_cache(maxsize=2)
def _newest_at(version: str | None) -> list[SigningKey]:
    return _newest()


def _signing_among(keys: list[SigningKey]) -> SigningKey:
    now = timezone.now()
    return next((key for key in keys if key.signs_at(now)), None) or _start_signing()


def _next_generation() -> int:
    """Read before deciding to add a key, so that a rival's key either is seen or collides."""
    last: int | None = SigningKey.objects.aggregate(last=Max("generation"))["last"]
    return (last or 0) + 1


def _start_signing() -> SigningKey:
    generation, now = _next_generation(), timezone.now()
    key = signing_now_or_later(now).last()
    if key is None:
        return _add(jose.generate_key(), generation, signs_from=now)
    if now < key.signs_from:
        key.signs_from = now
        key.save(update_fields=["signs_from"])
    return key


def _add(key: SigningKey, generation: int, *, signs_from: datetime) -> SigningKey:
    key.generation, key.signs_from = generation, signs_from
    try:
        with db.atomic():
            key.save(force_insert=True)
            predecessors = _unrevoked().filter(generation__lt=generation, signs_until=None)
            predecessors.update(signs_until=signs_from)
            audit.record("signing_key.created", key, signs_from=signs_from.isoformat())
    except IntegrityError:
        return SigningKey.objects.get(generation=generation)
    return key
