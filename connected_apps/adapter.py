"""The one class that a host overrides, named by the ADAPTER setting."""

import secrets
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from django.conf import settings
from django.contrib.auth import get_user_model
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import PermissionsMixin
from django.contrib.sessions.backends.base import SessionBase
from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import resolve_url
from django.utils.module_loading import import_string

from connected_apps.conf import app_settings
from connected_apps.formats import uris
from connected_apps.models import Client, Member, Organization

_AUTH_TIME = "connected_apps.auth_time"
_SID = "connected_apps.sid"
_IS_EXCHANGED = "connected_apps.is_exchanged"


@dataclass(frozen=True)
class Authentication:
    """How a user signed in: the ID token's `auth_time`, `acr` and `amr`, as far as known."""

    auth_time: int | None = None
    acr: str = ""
    amr: Sequence[str] = ()


class Adapter:
    #: The `acr` values that `get_authentication` can give, for discovery to advertise.
    acr_values: Sequence[str] = ()

    def get_members(self, user: AbstractBaseUser) -> Iterable[Member]:
        """The memberships that a signed-in user may act as. Inactive ones are ignored."""
        return Member.objects.filter(user=user.pk)

    def is_user_active(self, user: AbstractBaseUser) -> bool:
        """Asked on every use of a token whose member is linked to a user."""
        return user.is_active

    def get_organization_admins(
        self, organization: Organization, by_role: QuerySet[Member]
    ) -> QuerySet[Member]:
        """Who may govern its apps. `by_role` may `manage` `connected_apps.organization`."""
        return by_role

    def get_organization_developers(
        self, organization: Organization, by_role: QuerySet[Member]
    ) -> QuerySet[Member]:
        """Who may run its own apps. `by_role` may `develop` `connected_apps.organization`."""
        return by_role

    def get_reviewer_emails(self) -> Iterable[str]:
        """Who hears that an app waits for review. By default, the staff who may publish it."""
        model: Any = get_user_model()
        if not issubclass(model, PermissionsMixin):
            return []
        either: Any = None  # A user model need not have a column `is_active`.
        users = ModelBackend().with_perm("connected_apps.decide_appreview", is_active=either)
        active = (user for user in users.order_by("pk")[:200] if self.is_user_active(user))
        return [getattr(user, model.get_email_field_name(), "") for user in active]

    def may_exchange_session(self, user: AbstractBaseUser, client: Client) -> bool:
        """Whether a client's token may become a session of this user. It would open /admin too."""
        return not (getattr(user, "is_staff", False) or getattr(user, "is_superuser", False))

    def get_login_url(self, request: HttpRequest, hints: dict[str, str]) -> str:
        """`hints` has the client's `login_hint`, `acr_values` and `ui_locales`, if it sent them."""
        return uris.with_query(resolve_url(settings.LOGIN_URL), hints)

    def get_authentication(self, request: HttpRequest, acr_values: Sequence[str]) -> Authentication:
        """Describe this browser's sign-in. `acr_values` are those that the client prefers."""
        return Authentication(last_login_here(request))

    def get_language(self, member: Member) -> str:
        """The language tag for a member's mails. An empty tag means LANGUAGE_CODE."""
        return member.locale or member.language

    def get_claims(self, member: Member) -> dict[str, Any]:
        """Claims that replace the member's own. Scopes and visibility still decide who sees them.

        Keys are standard claims, `custom_attributes`, `is_verified`, `is_anonymous` and
        `can_reauthenticate`.
        """
        return {}


def remember_login(request: HttpRequest | None, **kwargs: Any) -> None:
    # `last_login` will not do: a sign-in on another device moves it.
    if request is not None and hasattr(request, "session"):
        if request.session.pop(_IS_EXCHANGED, False):
            # Django would keep the key, and whoever else holds it would share this sign-in.
            request.session.cycle_key()
        request.session[_AUTH_TIME] = int(time.time())
        session_id(request)  # Now, or two tabs might each make one.
        remember_language(request, kwargs["user"])


def remember_language(request: HttpRequest, user: Any) -> None:
    """Only LocaleMiddleware's choice, which is the person's own. An app's `ui_locales` is not."""
    language = getattr(request, "LANGUAGE_CODE", "")[:35]
    own = get_adapter().get_members(user) if language else ()
    if behind := [member.pk for member in own if member.language != language]:
        Member.objects.filter(pk__in=behind).update(language=language)


def mark_exchanged(session: SessionBase, sid: str, auth_time: int | None) -> None:
    """Nobody has proved anything anew, so it must not pass for a fresh sign-in."""
    session.update({_SID: sid, _AUTH_TIME: auth_time, _IS_EXCHANGED: True})


def exchanged_session_id(session: SessionBase | dict[str, Any]) -> str | None:
    """The id of the member session that a Django session was made from, if any."""
    return session.get(_SID) if session.get(_IS_EXCHANGED) else None


def session_id(request: HttpRequest) -> str:
    """The `sid` of this browser's session. Unlike the session's key, it opens nothing."""
    sid: str = request.session.setdefault(_SID, secrets.token_urlsafe(24))
    return sid


def known_session_id(request: HttpRequest) -> str | None:
    return getattr(request, "session", {}).get(_SID)


def last_login_here(request: HttpRequest) -> int | None:
    auth_time: int | None = request.session.get(_AUTH_TIME)
    return auth_time


def get_adapter() -> Adapter:
    return _instance(app_settings().ADAPTER)


@cache
def _instance(path: str) -> Adapter:
    adapter: Adapter = import_string(path)()
    return adapter
