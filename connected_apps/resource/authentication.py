from collections.abc import Sequence
from functools import partial
from typing import Any

from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from connected_apps.errors import ErrorType, Refusal
from connected_apps.resource.permissions import admits_machines, requirements_of
from connected_apps.resource.requirements import Requirement, challenge
from connected_apps.resource.token import Token, authenticate
from connected_apps.toolkit.http import ToolkitAuthentication

__all__ = ["AccessTokenAuthentication"]


class AccessTokenAuthentication(ToolkitAuthentication):
    """Accepts our access tokens, and leaves any other bearer token to the next authenticator.

    A token is not a login: pair this with a permission that looks at its scopes.
    """

    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        try:
            token = authenticate(
                request._request,
                partial(_ask_for_scopes, request),
                allow_machine_tokens=admits_machines(_view(request)),
            )
        except Refusal as refusal:
            # DRF asks a new instance for the challenge.
            request._connected_apps_refusal = refusal  # type: ignore[attr-defined]
            raise AuthenticationFailed(refusal.message, "invalid_token") from None
        return None if token is None else (token.user, token)

    def authenticate_header(self, request: Request) -> str:
        view = _view(request)
        needed = requirements_of(request, view) if view else []
        return challenge(
            request._request, needed, getattr(request, "_connected_apps_refusal", None)
        )


def _ask_for_scopes(request: Request, scopes: Sequence[str]) -> None:
    """The toolkit's permission classes refuse without a challenge, so it is added for them."""
    if view := _view(request):
        refusal = Refusal(ErrorType.insufficient_scope)
        view.headers["WWW-Authenticate"] = challenge(
            request._request, [Requirement(scopes)], refusal
        )


def _view(request: Request) -> Any:
    return (request.parser_context or {}).get("view")
