from typing import Any

from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from connected_apps.errors import ErrorType, Refusal
from connected_apps.resource.token import Token, authenticate
from connected_apps.toolkit.http import ToolkitAuthentication, bearer_challenge
from connected_apps.web import credentials


class AccessTokenAuthentication(ToolkitAuthentication):
    """Accepts our access tokens, and leaves any other bearer token to the next authenticator.

    A token is not a login: pair this with a permission that looks at its scopes.
    """

    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        try:
            token = authenticate(request._request)
        except Refusal as refusal:
            request.oauth2_error = refusal.as_oauth()  # type: ignore[attr-defined]
            raise AuthenticationFailed(refusal.message, "invalid_token") from None
        return None if token is None else (token.user, token)

    def authenticate_header(self, request: Request) -> str:
        # RFC 6750 3.1: a request with no token gets no error code.
        default = Refusal(ErrorType.invalid_token).as_oauth() if credentials.bearer(request) else {}
        return bearer_challenge(getattr(request, "oauth2_error", None) or default)
