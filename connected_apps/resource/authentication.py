from typing import Any

from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from connected_apps.errors import Refusal
from connected_apps.resource.permissions import requirements_of
from connected_apps.resource.requirements import challenge
from connected_apps.resource.token import Token, authenticate
from connected_apps.toolkit.http import ToolkitAuthentication

__all__ = ["AccessTokenAuthentication"]


class AccessTokenAuthentication(ToolkitAuthentication):
    """Accepts our access tokens, and leaves any other bearer token to the next authenticator.

    A token is not a login: pair this with a permission that looks at its scopes.
    """

    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        try:
            token = authenticate(request._request)
        except Refusal as refusal:
            # DRF asks a new instance for the challenge.
            request._connected_apps_refusal = refusal  # type: ignore[attr-defined]
            raise AuthenticationFailed(refusal.message, "invalid_token") from None
        return None if token is None else (token.user, token)

    def authenticate_header(self, request: Request) -> str:
        view = (request.parser_context or {}).get("view")
        needed = requirements_of(request, view) if view else []
        return challenge(
            request._request, needed, getattr(request, "_connected_apps_refusal", None)
        )
