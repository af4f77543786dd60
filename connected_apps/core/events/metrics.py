"""Metrics and spans, through the OpenTelemetry API. Without that package, nothing here runs.

An attribute of a metric has a fixed set of values. It never names a client or a member.
"""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from django.apps import apps
from django.db import Error, connections
from django.db.models import Count, Min
from django.utils import timezone

from connected_apps.models import Delivery

try:
    from opentelemetry import metrics, trace
except ImportError:
    IS_INSTALLED = False
else:
    IS_INSTALLED = True

_P = ParamSpec("_P")
_T = TypeVar("_T")

_COUNTERS = {
    "requests": "Requests to the provider, and token checks in the host's views.",
    "refusals": "Refused requests, and tokens that introspection found inactive.",
    "tokens": "Answers of the token endpoint that hold a new access token.",
    "replays": "Codes, refresh tokens, assertions and proofs that were used again.",
}
_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


def count(name: str, **attributes: str) -> None:
    if IS_INSTALLED:
        _counters[name].add(1, attributes)


def live_check(token: str) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Time the function that looks up a kind of token."""
    attributes = {"token": token}

    def decorate(find: Callable[_P, _T]) -> Callable[_P, _T]:
        @wraps(find)
        def timed(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            start = time.perf_counter()
            try:
                return find(*args, **kwargs)
            finally:
                _live_checks.record(time.perf_counter() - start, attributes)

        return timed if IS_INSTALLED else find

    return decorate


def is_tracing() -> bool:
    return IS_INSTALLED and trace.get_current_span().is_recording()


def add_span(name: str, seconds: float, fields: Mapping[str, Any]) -> None:
    """Add finished work to the present trace. No exception is attached: it could quote a secret."""
    attributes = {f"connected_apps.{k}": value for k, value in fields.items() if value is not None}
    start = time.time_ns() - int(seconds * 1e9)
    _tracer.start_span(name, start_time=start, attributes=attributes).end()


def _backlog() -> dict[str, float]:
    """Empty while Django starts, and if the database does not answer."""
    if not apps.ready:
        return {}
    now = timezone.now()
    try:
        due = Delivery.objects.filter(due_at__lte=now).aggregate(n=Count("pk"), since=Min("due_at"))
    except Error:
        return {}
    finally:
        connections.close_all()
    return {"waiting": due["n"], "oldest_age": (now - (due["since"] or now)).total_seconds()}


def _observe(figure: str) -> Callable[[Any], list[Any]]:
    def observe(options: Any) -> list[Any]:
        # The caller may be an event loop, or a request whose connection we must not close.
        with ThreadPoolExecutor(1) as thread:
            found = thread.submit(_backlog).result()
        return [metrics.Observation(found[figure])] if found else []

    return observe


if IS_INSTALLED:
    # These follow the host's providers, whether it sets them before or after this import.
    _tracer, _meter = trace.get_tracer("connected_apps"), metrics.get_meter("connected_apps")
    _counters = {
        name: _meter.create_counter(f"connected_apps.{name}", description=text)
        for name, text in _COUNTERS.items()
    }
    _live_checks = _meter.create_histogram(
        "connected_apps.live_check.duration",
        "s",
        "The time to look a token up, with all that its check reads.",
        explicit_bucket_boundaries_advisory=_BUCKETS,
    )
    for _figure, _unit, _text in (
        ("waiting", "", "Webhooks and logout tokens that are due, and have not been sent."),
        ("oldest_age", "s", "For how long the oldest waiting delivery has been due."),
    ):
        _name = f"connected_apps.deliveries.{_figure}"
        _meter.create_observable_gauge(_name, [_observe(_figure)], _unit, _text)
