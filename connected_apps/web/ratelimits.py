"""Rate limits, counted in the host's cache."""

import ipaddress
import logging
import threading
import time
from dataclasses import dataclass, field
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from django.core.signals import setting_changed
from django.dispatch import receiver
from django_ratelimit.core import get_usage

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client
from connected_apps.web import serving

logger = logging.getLogger("connected_apps")

# A large limit is counted in this many blocks, which a process takes from the cache one at a
# time. That saves most round trips, and errs by a thousandth of the limit for each process.
_BLOCKS = 1000
# After a failure the cache is left alone for this long, or each request would wait for it.
_OUTAGE_SECONDS = 5


@dataclass
class _Block:
    uses_left: int = 0
    lock: threading.Lock = field(default_factory=threading.Lock)

    def take(self) -> bool:
        with self.lock:
            taken = self.uses_left > 0
            self.uses_left -= taken
        return taken

    def add(self, uses: int) -> None:
        with self.lock:  # Several threads may each have fetched a block.
            self.uses_left += uses


_outage = SimpleNamespace(until=0.0)


def count_client(limit: str, client: Client) -> None:
    # Anyone can send a public client's id, so each address gets an allowance of its own.
    count(limit, f"{client.id} {network()}" if client.is_public else client.id)


def count(limit: str, key: str) -> None:
    """Count one use, and refuse it if that is over the limit."""
    rate = app_settings().rate_limit(limit)
    if rate is None:
        return
    allowed, _, period = rate.partition("/")
    size, block = max(1, int(allowed) // _BLOCKS), _block(limit, key)
    if not block.take():
        usage = _usage(limit, key, f"{int(allowed) // size}/{period}")
        if usage and usage["should_limit"]:
            raise Refusal(
                ErrorType.too_many_requests,
                f"The {limit} limit of {rate} was reached.",
                headers={"Retry-After": str(max(1, usage["time_left"] + 1))},
            )
        block.add(size - 1)


def network() -> str:
    """The caller's address. For IPv6 its /64, because one subscriber holds all of that."""
    current = context.current()
    if current is None or current.address is None:
        return ""
    if ":" not in current.address:
        return current.address
    address = ipaddress.IPv6Address(current.address)
    return str(address.ipv4_mapped or ipaddress.IPv6Network((address, 64), strict=False))


@lru_cache(maxsize=4096)
def _block(limit: str, key: str) -> _Block:
    return _Block()


def _usage(limit: str, key: str, rate: str) -> dict[str, int] | None:
    if time.monotonic() < _outage.until:
        return None
    try:
        group = f"connected_apps.{limit}"
        usage: dict[str, int] | None = get_usage(
            None, group, key=lambda *_: key, rate=rate, increment=True
        )
        if usage is None or usage["limit"] > 0:  # The library's sign of failure is a limit of 0.
            return usage
        cause = "no answer"
    except Exception as error:  # Each cache backend has exceptions of its own.
        cause = type(error).__name__
    _outage.until = time.monotonic() + _OUTAGE_SECONDS
    message = "%s: the cache failed (%s), so rate limits are off for %d seconds."
    logger.warning(message, serving.request_id(), cause, _OUTAGE_SECONDS)
    return None


@receiver(setting_changed)
def _forget(*, setting: str, **kwargs: Any) -> None:
    if setting in ("CACHES", "CONNECTED_APPS"):
        _outage.until = 0
        _block.cache_clear()
