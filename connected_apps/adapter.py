"""The one class that a host overrides, named by the ADAPTER setting."""

import time
from collections.abc import Iterable
from functools import cache
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.http import HttpRequest
from django.utils.module_loading import import_string

from connected_apps.conf import app_settings
from connected_apps.models import Member

_AUTH_TIME = "connected_apps.auth_time"


class Adapter:
    def get_members(self, user: AbstractBaseUser) -> Iterable[Member]:
        """The memberships that a signed-in user may act as. Inactive ones are ignored."""
        return Member.objects.filter(user=user.pk)

    def is_user_active(self, user: AbstractBaseUser) -> bool:
        """Asked on every use of a token whose member is linked to a user."""
        return user.is_active

    def get_auth_time(self, request: HttpRequest) -> int | None:
        """When this browser's user last proved who they are, in Unix seconds, if known."""
        auth_time: int | None = request.session.get(_AUTH_TIME)
        return auth_time

    def get_claims(self, member: Member) -> dict[str, Any]:
        """Standard claims that replace the member's own. Each still needs its scope."""
        return {}


def remember_auth_time(request: HttpRequest | None, **kwargs: Any) -> None:
    # `last_login` will not do: a sign-in on another device moves it.
    if request is not None and hasattr(request, "session"):
        request.session[_AUTH_TIME] = int(time.time())


def get_adapter() -> Adapter:
    return _instance(app_settings().ADAPTER)


@cache
def _instance(path: str) -> Adapter:
    adapter: Adapter = import_string(path)()
    return adapter
