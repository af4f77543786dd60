"""Django's sessions by their keys, in whichever engine the host has chosen."""

from contextlib import suppress
from datetime import datetime
from importlib import import_module
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.contrib.sessions.backends.base import SessionBase, UpdateError
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from connected_apps.errors import ErrorType, Refusal


def store_class() -> type[SessionBase]:
    store: type[SessionBase] = import_module(settings.SESSION_ENGINE).SessionStore
    return store


def signed_in(user: Any) -> SessionBase:
    """Not yet saved. `login` would need a browser's request, for the receivers of its signal."""
    session = store_class()()
    session[auth.SESSION_KEY] = user._meta.pk.value_to_string(user)
    session[auth.BACKEND_SESSION_KEY] = backend_of(user)
    session[auth.HASH_SESSION_KEY] = user.get_session_auth_hash()
    return session


def backend_of(user: Any) -> str:
    for path in settings.AUTHENTICATION_BACKENDS:
        get_user = getattr(auth.load_backend(path), "get_user", None)
        if get_user and get_user(user.pk):
            return path
    stored = type(user)._default_manager.filter(pk=user.pk).first()
    if stored is None or stored.is_active != user.is_active:  # Since the caller's check.
        raise Refusal(ErrorType.member_not_active)
    raise ImproperlyConfigured("None of the AUTHENTICATION_BACKENDS can load the user.")


@sensitive_variables()
def user_of(key: str) -> Any:
    """As Django would see it: anonymous after a change of password, for one.

    A session that an older SECRET_KEY has signed is signed anew, and keeps its key.
    """
    request, session = HttpRequest(), store_class()(key)
    request.session, vars(session)["cycle_key"] = session, lambda: None
    user = auth.get_user(request)
    if user.is_authenticated and session.modified:
        _save_unless_ended(session)
    return user


@sensitive_variables()
def set_expiry(key: str, moment: datetime) -> None:
    session = store_class()(key)
    if auth.SESSION_KEY in session:  # Saving one that has ended would make a new one.
        session.set_expiry(moment)
        _save_unless_ended(session)


@sensitive_variables()
def delete(key: str) -> None:
    store_class()().delete(key)


def _save_unless_ended(session: SessionBase) -> None:
    with suppress(UpdateError):
        session.save()
