"""Whether the provider can do its work. The command, the overview and `health.ready` ask here."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any

from django.conf import settings
from django.core.cache import caches
from django.db import Error, connections
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from connected_apps.core import cleanup
from connected_apps.core.deliveries import attempts, endpoints
from connected_apps.core.keys import encryption, jose, keyring
from connected_apps.core.storage import db
from connected_apps.models import Delivery

_MOST_NAMED = 5
_LONGEST_WAIT = timedelta(minutes=10)


@dataclass(frozen=True)
class Finding:
    name: str
    is_ok: bool
    message: str


class _Fault(Exception):
    """Its message says what is wrong, and what to do."""


def findings() -> list[Finding]:
    """Nothing is written to the database."""
    return [_find(name, check) for name, check in _CHECKS.items()]


def is_ready() -> bool:
    """Whether this process can serve tokens. It can without a cache, a sender or cleanup."""
    return all(_find(name, _CHECKS[name]).is_ok for name in ("migrations", "signing_key"))


def _find(name: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(name, True, check())
    except (_Fault, encryption.DecryptionError) as fault:
        return Finding(name, False, str(fault))
    except Error as error:
        cause = f"The database does not answer, or lacks our tables ({type(error).__name__})."
        return Finding(name, False, f"{cause} Start it, and run manage.py migrate.")
    except Exception as error:  # Each backend has its own. Their text may hold a password.
        return Finding(name, False, f"The check failed with {type(error).__name__}.")


def _migrations() -> str:
    applied = MigrationRecorder(connections[db.alias()]).migration_qs.filter(app="connected_apps")
    if missing := _shipped().difference(applied.values_list("name", flat=True)):
        raise _Fault(f"The migration {min(missing)} is not applied. Run manage.py migrate.")
    return "All migrations are applied."


@cache
def _shipped() -> frozenset[str]:
    found = MigrationLoader(None, ignore_no_migrations=True).disk_migrations
    return frozenset(name for app, name in found if app == "connected_apps")


def _signing_key() -> str:
    keys = list(keyring.signing_now_or_later())
    for key in keys:
        # The process may still hold a key that it could not decrypt after a restart.
        encryption.decrypt(key.encrypted_private_jwk, name=f"Signing key {key.kid}")
        jose.sign(key, {}, typ="probe")
    return "Each signing key can sign." if keys else "The first token will make a signing key."


def _cache() -> str:
    key, value = f"connected_apps.status.{secrets.token_hex(8)}", secrets.token_hex(8)
    for name in {"default", getattr(settings, "RATELIMIT_USE_CACHE", "default")}:
        try:
            caches[name].set(key, value, 10)
            cause = "" if caches[name].get(key) == value else "it keeps nothing"
        except Exception as error:
            cause = type(error).__name__
        if cause:
            raise _Fault(f"The cache {name!r} does not work ({cause}). Rate limits may be off.")
    return "The cache answers."


def _sender() -> str:
    advice = "manage.py connected_apps_deliver --watch"
    if count := attempts.neglected():
        one = "delivery is waiting, and nothing sends it"
        waiting = _count(count, one, "deliveries are waiting, and nothing sends them")
        raise _Fault(f"{waiting}. Keep {advice} running.")
    if count := Delivery.objects.filter(due_at__lt=timezone.now() - _LONGEST_WAIT).count():
        waiting = _count(count, "delivery has", "deliveries have")
        raise _Fault(f"{waiting} waited for over ten minutes. Start another {advice}.")
    return "No delivery is overdue."


def _cleanup() -> str:
    if cleanup.is_overdue():
        raise _Fault("Expired rows are piling up. Run manage.py connected_apps_cleanup every day.")
    return "Cleanup is not overdue."


def _webhook_endpoints() -> str:
    failing = endpoints.failing().order_by("-is_active", "created_at")
    if count := failing.count():
        names = [_name(each) for each in failing[:_MOST_NAMED]] + ["…"] * (count > _MOST_NAMED)
        which = _count(count, "webhook endpoint", "webhook endpoints")
        raise _Fault(
            f"The latest delivery to {which} has failed: {', '.join(names)}. "
            "Deliveries in the admin shows why. Delete an endpoint that you no longer use."
        )
    return "No webhook endpoint is failing."


def _name(endpoint: Any) -> str:
    return str(endpoint) + ("" if endpoint.is_active else " (disabled)")


def _count(count: int, one: str, several: str) -> str:
    return f"{count} {one if count == 1 else several}"


_CHECKS: Mapping[str, Callable[[], str]] = {
    "migrations": _migrations,
    "signing_key": _signing_key,
    "cache": _cache,
    "sender": _sender,
    "cleanup": _cleanup,
    "webhook_endpoints": _webhook_endpoints,
}
