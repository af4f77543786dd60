"""The Authorization header."""

import binascii
import re
from collections.abc import Callable, Sequence
from typing import Any

from connected_apps.conf import app_settings
from connected_apps.core.tokens import possession
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import challenges, personal_tokens

BASIC_CHALLENGE = {"WWW-Authenticate": 'Basic realm="connected_apps"'}
_ABOUT_BINDING = (ErrorType.token_binding_mismatch, ErrorType.token_not_bound)


def basic(request: Any, error_type: ErrorType) -> tuple[str, str] | None:
    """RFC 7617 2. DRF's decoder reads `request.headers`, which is slow to build."""
    scheme, encoded = _split(request)
    if scheme != "basic":
        return None
    try:
        data = b"" if " " in encoded else binascii.a2b_base64(encoded.encode("latin-1"))
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    except binascii.Error:
        text = ""
    name, colon, secret = text.partition(":")
    if not colon:
        raise refuse_basic(error_type, "The Basic credentials are malformed.")
    return name, secret


def refuse_basic(error_type: ErrorType, message: str = "") -> Refusal:
    return Refusal(error_type, message, headers=BASIC_CHALLENGE)


def bearer(request: Any) -> str | None:
    scheme, token = _split(request)
    return token if scheme == "bearer" else None


def access_token(request: Any) -> str | None:
    scheme, token = _split(request)
    if scheme == "token" and app_settings().PERSONAL_TOKENS:  # As scripts send DRF's authtoken.
        return token if re.match(personal_tokens.START, token) else None
    return token if scheme in ("bearer", "dpop") else None


def is_dpop(request: Any) -> bool:
    return _split(request)[0] == "dpop"


def check_possession(
    request: Any, token: PresentedToken, urls: Callable[[Any], Sequence[str]]
) -> None:
    """RFC 9449 7.1 and 7.2"""
    stored = token.stored
    if is_dpop(request) != bool(stored.dpop_jkt):
        raise Refusal(ErrorType.token_binding_mismatch)
    # A host may authenticate one request twice, which is no replay.
    if stored.dpop_jkt and getattr(request, "_connected_apps_proven", None) != stored.pk:
        header = request.META.get("HTTP_DPOP", "")
        possession.prove(
            token.access.client, header, request.method, urls(request), token.text, stored.dpop_jkt
        )
        request._connected_apps_proven = stored.pk


def challenge(
    request: Any, refusal: Refusal | None, *, wants_dpop: bool = False, **attributes: str
) -> str:
    """WWW-Authenticate. A client that has nothing to do with DPoP is not told of it."""
    is_about_binding = refusal is not None and refusal.error_type in _ABOUT_BINDING
    names_dpop = wants_dpop or is_dpop(request) or is_about_binding
    return challenges.challenge(refusal, is_dpop=names_dpop, realm="api", **attributes)


def challenged(request: Any, refusal: Refusal, scope: str = "") -> Refusal:
    refusal.headers["WWW-Authenticate"] = challenge(request, refusal, scope=scope)
    return refusal


def _split(request: Any) -> tuple[str, str]:
    """`request.headers` would go through all of META, where granian puts os.environ too."""
    value = request.META.get("HTTP_AUTHORIZATION", b"")
    header = value if isinstance(value, bytes) else str(value).encode("latin-1", "replace")
    scheme, _, token = header.strip().partition(b" ")
    return scheme.decode("latin-1").lower(), token.strip().decode("latin-1")
