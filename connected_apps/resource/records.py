"""The record of a request to one of the host's views. Its duration is that of the token's check."""

from contextlib import AbstractContextManager
from typing import Any

from connected_apps.core.events import context, request_log
from connected_apps.errors import ErrorType, Refusal
from connected_apps.web import credentials, serving


def of(request: Any) -> context.Context:
    """All our steps in one request share a context, and so a request id."""
    state = vars(getattr(request, "_request", request))
    if "_connected_apps_context" not in state:
        state["_connected_apps_context"] = serving.context_of(request)
    found: context.Context = state["_connected_apps_context"]
    return found


def serve(request: Any) -> AbstractContextManager[context.Context]:
    return context.use(of(request))


def note(request: Any, refusal: Refusal) -> None:
    of(request).outcome = refusal.cause.name


def no_token(request: Any) -> Refusal:
    """The refusal of a request that has no token of ours."""
    has_one = credentials.access_token(request)
    return Refusal(ErrorType.invalid_token if has_one else ErrorType.missing_token)


def write(request: Any, refusal: Refusal | None = None, status: int | None = None) -> None:
    served = of(request)
    if refusal:
        served.outcome, status = refusal.cause.name, status or refusal.error_type.status
    request_log.record(served, request, status, served.check_seconds)


def write_after(view: Any, request: Any) -> None:
    """Only a DRF view's answer tells the outcome, since `A | B` may admit what A refused."""
    if view is None or "finalize_response" in vars(view):  # It may authenticate twice.
        return
    finalize, raise_uncaught = view.finalize_response, view.raise_uncaught_exception

    def finalize_response(request: Any, response: Any, *args: Any, **kwargs: Any) -> Any:
        response = finalize(request, response, *args, **kwargs)
        _write_answered(request, response.status_code, getattr(response, "data", None))
        return response

    def raise_uncaught_exception(error: Exception) -> None:
        _write_answered(request, 500)
        raise_uncaught(error)

    view.finalize_response = finalize_response
    view.raise_uncaught_exception = raise_uncaught_exception


def _write_answered(request: Any, status: int, data: Any = None) -> None:
    served, is_refused = of(request), status in (401, 403)
    if served.outcome == ErrorType.internal_server_error.name:  # The token's check has written it.
        return
    if not (served.client_id or served.outcome):  # The request has no token of ours.
        if is_refused and not getattr(request, "_authenticator", None):
            write(request, no_token(request), status)
        return
    if is_refused:
        code = getattr(data.get("detail"), "code", None) if isinstance(data, dict) else None
        served.outcome = served.outcome or (code if code in ErrorType.__members__ else "forbidden")
    elif status < 400:
        served.outcome = None
    write(request, status=status)
