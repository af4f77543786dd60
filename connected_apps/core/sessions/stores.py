"""Checking an exchanged session on the host's own pages, which know only Django's session.

Django has no hook for loading a session or for changing its key. While SESSION_EXCHANGE is on,
the host's session engine therefore gets a subclass of its store. Other sessions pass unchanged.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.core.exceptions import SynchronousOnlyOperation

from connected_apps.adapter import exchanged_session_id
from connected_apps.conf import app_settings
from connected_apps.core.logout import member_sessions
from connected_apps.core.sessions import use
from connected_apps.core.storage import background

_outside_the_loop = background.Worker("sessions")


def install(setting: str = "SESSION_ENGINE", **kwargs: Any) -> None:
    """Also a receiver of `setting_changed`."""
    if setting in ("SESSION_ENGINE", "CONNECTED_APPS") and app_settings().SESSION_EXCHANGE:
        engine: Any = import_module(settings.SESSION_ENGINE)
        if "checks_exchanged_sessions" not in vars(engine.SessionStore):
            engine.SessionStore = _checking(engine.SessionStore)


def _checking(base: Any) -> Any:
    class SessionStore(base):  # type: ignore[misc]
        __qualname__ = base.__qualname__  # Django signs a session's data with this name.
        __module__ = settings.SESSION_ENGINE  # Where pickle looks for it.
        checks_exchanged_sessions = True

        def load(self) -> Any:
            data = super().load()
            if (id := exchanged_session_id(data)) and not _querying(partial(use.is_live, id)):
                self.flush()
                return {}
            return data

        async def aload(self) -> Any:
            return await sync_to_async(self.load)()

        def cycle_key(self) -> None:
            if id := exchanged_session_id(self):
                _querying(partial(member_sessions.follow, id, self, super().cycle_key))
            else:
                super().cycle_key()

        async def acycle_key(self) -> None:
            await sync_to_async(self.cycle_key)()

    return SessionStore


def _querying(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except SynchronousOnlyOperation:  # An async view may use a session that is kept in a cache.
        return _outside_the_loop.submit(call).result()
