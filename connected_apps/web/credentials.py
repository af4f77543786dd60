"""The Authorization header."""

from typing import Any

from rest_framework.authentication import BasicAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from connected_apps.errors import ErrorType, Refusal
from connected_apps.toolkit.http import bearer_challenge

BASIC_CHALLENGE = {"WWW-Authenticate": 'Basic realm="connected_apps"'}


class _BasicDecoder(BasicAuthentication):
    def authenticate_credentials(self, userid: str, password: str, request: Any = None) -> Any:
        return userid, password


def basic(request: Request, error_type: ErrorType) -> tuple[str, str] | None:
    try:
        return _BasicDecoder().authenticate(request)
    except AuthenticationFailed:
        raise refuse_basic(error_type, "The Basic credentials are malformed.") from None


def refuse_basic(error_type: ErrorType, message: str = "") -> Refusal:
    return Refusal(error_type, message, headers=BASIC_CHALLENGE)


def bearer(request: Any) -> str | None:
    scheme, _, token = get_authorization_header(request).strip().partition(b" ")
    return token.strip().decode("latin-1") if scheme.lower() == b"bearer" else None


def refuse_bearer(error_type: ErrorType, message: str = "", **attributes: str) -> Refusal:
    refusal = Refusal(error_type, message)
    refusal.headers["WWW-Authenticate"] = bearer_challenge({**refusal.as_oauth(), **attributes})
    return refusal
