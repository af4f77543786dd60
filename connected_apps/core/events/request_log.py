"""One record for each request: a log line, the counters, and a span if the host is tracing."""

import logging
from typing import Any

from connected_apps.core.events import metrics
from connected_apps.core.events.context import Context

logger = logging.getLogger("connected_apps.requests")

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_LINE = "%(request_id)s %(method)s %(route)s %(status)s %(outcome)s %(duration_ms).1f ms"
_IF_KNOWN = ("client_id", "organization_id", "grant_type")


def record(served: Context, request: Any, status: int | None, seconds: float) -> None:
    """No field holds the caller's own text, or names a person."""
    match = getattr(request, "resolver_match", None)
    route = served.route or (f"/{match.route}" if match else "")
    outcome = served.outcome or "ok"
    metrics.count("requests", route=route)
    if served.outcome:
        metrics.count("refusals", cause=outcome)
    is_logged, is_traced = logger.isEnabledFor(logging.INFO), metrics.is_tracing()
    if not (is_logged or is_traced):
        return
    fields = {
        "request_id": served.request_id,
        "method": request.method if request.method in _METHODS else "OTHER",
        "route": route,
        "status": status,
        "outcome": outcome,
        "duration_ms": round(seconds * 1000, 2),
        **{name: getattr(served, name) for name in _IF_KNOWN},
    }
    if is_traced:
        metrics.add_span(f"connected_apps {route}", seconds, fields)
    if is_logged:
        line = _LINE + "".join(f" {name}=%({name})s" for name in _IF_KNOWN if fields[name])
        words = fields | {"status": status or "-"}
        entry = logger.makeRecord(logger.name, logging.INFO, __file__, 0, line, (words,), None)
        vars(entry).update(fields)  # `extra` raises if the host's records have a request_id.
        logger.handle(entry)
