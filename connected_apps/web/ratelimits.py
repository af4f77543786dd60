"""Rate limits, counted in the host's cache."""

import ipaddress
import logging

from django_ratelimit.core import get_usage

from connected_apps.conf import app_settings
from connected_apps.core import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client
from connected_apps.web import serving

logger = logging.getLogger("connected_apps")


def count_client(limit: str, client: Client) -> None:
    # Anyone can send a public client's id, so each address gets an allowance of its own.
    count(limit, f"{client.id} {network()}" if client.is_public else client.id)


def count(limit: str, key: str, *, spend: bool = True) -> None:
    """Refuse a use that is over the limit. Without `spend`, only look."""
    rate = app_settings().rate_limit(limit)
    if rate is None:
        return
    try:
        usage = get_usage(
            None, f"connected_apps.{limit}", key=lambda *_: key, rate=rate, increment=spend
        )
    except Exception as error:  # Each cache backend has exceptions of its own.
        _log_outage(type(error).__name__)
        return
    if usage is None:
        return
    if usage["time_left"] < 0:
        _log_outage("no answer")
    elif usage["count"] + (0 if spend else 1) > usage["limit"]:
        raise Refusal(
            ErrorType.too_many_requests,
            f"The {limit} limit of {rate} was reached.",
            headers={"Retry-After": str(usage["time_left"] + 1)},
        )


def network() -> str:
    """The caller's address. For IPv6 its /64, because one subscriber holds all of that."""
    current = context.current()
    if current is None or current.address is None:
        return ""
    if ":" not in current.address:
        return current.address
    address = ipaddress.IPv6Address(current.address)
    return str(address.ipv4_mapped or ipaddress.IPv6Network((address, 64), strict=False))


def _log_outage(cause: str) -> None:
    logger.warning("%s was not rate limited: the cache failed (%s).", serving.request_id(), cause)
