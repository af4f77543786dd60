"""Who is being served, for audit events and logs, without passing a request through the rules."""

import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

from django.core.exceptions import ImproperlyConfigured

from connected_apps.conf import app_settings


@dataclass
class Context:
    request_id: str = field(default_factory=lambda: f"request-id-{uuid.uuid4()}")
    actor: str = "anonymous"
    address: str | None = None
    #: The client that the request names, once we know that it exists.
    client_id: str | None = None
    #: These are for the request's record. `outcome` is the cause of a refusal.
    organization_id: str | None = None
    grant_type: str | None = None
    outcome: str | None = None
    #: Stands in for the URL pattern, at an MCP server.
    route: str = ""
    #: How long the token's check took, in a host's view.
    check_seconds: float = 0
    #: The version of the per-process caches, once a query of this request has read it.
    cache_version: str | None = None
    #: Stands in for the ISSUER setting under DEBUG.
    debug_issuer: str | None = None
    #: Set once the request has changed something, so that its form does not act again.
    action: str = ""
    #: The messages that the request has left for the next page, each as a list of arguments.
    said: list[list[Any]] = field(default_factory=list)


_current: ContextVar[Context | None] = ContextVar("connected_apps.context", default=None)


current: Callable[[], Context | None] = _current.get


class use:
    """Make a context the current one. Every request does, and `contextmanager` is slower."""

    def __init__(self, context: Context) -> None:
        self._context = context

    def __enter__(self) -> Context:
        self._reset = _current.set(self._context)
        return self._context

    def __exit__(self, *error: object) -> None:
        _current.reset(self._reset)


def acting_as(actor: str) -> AbstractContextManager[Context]:
    return use(replace(current() or Context(), actor=actor))


def note_action(note: str = "done") -> None:
    if context := current():
        context.action = note


def note_organization(organization: Any) -> None:
    if organization:
        note_organization_id(organization.id)


def note_organization_id(id: str) -> None:
    if context := current():
        context.organization_id = id


def note_outcome(cause: str) -> None:
    if context := current():
        context.outcome = cause


def issuer() -> str:
    context = current()
    value = app_settings().ISSUER or (context and context.debug_issuer)
    if not value:
        raise ImproperlyConfigured('Set CONNECTED_APPS["ISSUER"] to the public URL of this site.')
    return value
