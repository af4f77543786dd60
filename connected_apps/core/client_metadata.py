"""What a client says about itself (RFC 7591 2), in a registration or a metadata document."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError

from connected_apps import uris
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client
from connected_apps.models.clients import DEVICE_CODE

AUTH_METHODS = ("client_secret_basic", "client_secret_post", "none")

_TEXTS = {"client_name": "name", "client_uri": "client_uri", "logo_uri": "logo_url"}
_LISTS = ("redirect_uris", "post_logout_redirect_uris")


def read(metadata: dict[str, Any]) -> dict[str, Any]:
    """The Client fields that it stands for. What we do not know or offer is left out."""
    fields = {field: _typed(metadata, name, str).strip() for name, field in _TEXTS.items()}
    # These are only for show, so one that we cannot use is dropped rather than refused.
    fields |= {
        name: "" for name in ("client_uri", "logo_url") if not uris.is_secure_url(fields[name])
    }
    fields |= {name: [uri.strip() for uri in _typed(metadata, name, list)] for name in _LISTS}
    grant_types = _typed(metadata, "grant_types", list) or ["authorization_code"]
    fields["device_grant_allowed"] = DEVICE_CODE in grant_types
    if "authorization_code" in grant_types:
        if not fields["redirect_uris"]:
            raise Refusal(ErrorType.invalid_redirect_uri, "redirect_uris is required.")
        if "code" not in (_typed(metadata, "response_types", list) or ["code"]):
            raise invalid("response_types must include code.")
    elif not fields["device_grant_allowed"]:
        raise invalid(f"grant_types must include authorization_code or {DEVICE_CODE}.")

    # A private scheme shows a native app, which has nowhere to keep the default method's secret.
    is_native = any(map(uris.has_private_scheme, fields["redirect_uris"]))
    method = _typed(metadata, "token_endpoint_auth_method", str)
    method = method or ("none" if is_native else "client_secret_basic")
    if method not in AUTH_METHODS:
        raise invalid(f"token_endpoint_auth_method must be one of {', '.join(AUTH_METHODS)}.")
    client_type = Client.Type.THIRD_PARTY_PUBLIC if method == "none" else Client.Type.THIRD_PARTY
    return {**fields, "type": client_type, "token_endpoint_auth_method": method}


def write(client: Client) -> dict[str, Any]:
    metadata = {name: getattr(client, field) for name, field in _TEXTS.items()}
    metadata |= {name: getattr(client, name) for name in _LISTS}
    unused = () if client.redirect_uris else ("authorization_code",)
    return {
        **{name: value for name, value in metadata.items() if value},
        "redirect_uris": client.redirect_uris,
        "grant_types": [name for name in client.grant_types if name not in unused],
        "response_types": ["code"] if client.redirect_uris else [],
        "token_endpoint_auth_method": client.token_endpoint_auth_method,
    }


@contextmanager
def refusing() -> Iterator[None]:
    """Turn the model's errors into those of RFC 7591 3.2.2."""
    try:
        yield
    except ValidationError as error:
        field, (message, *_) = next(iter(error.message_dict.items()))
        if field == "redirect_uris":
            raise Refusal(ErrorType.invalid_redirect_uri, message) from None
        name = next((name for name in _TEXTS if _TEXTS[name] == field), field)
        raise invalid(f"{name}: {message}") from None


def invalid(message: str) -> Refusal:
    return Refusal(ErrorType.invalid_client_metadata, message)


def _typed(metadata: dict[str, Any], name: str, kind: type) -> Any:
    value = kind() if metadata.get(name) is None else metadata[name]
    if not isinstance(value, kind) or not all(isinstance(item, str) for item in value):  # type: ignore[attr-defined]
        raise invalid(f"{name} must be {'a string' if kind is str else 'a list of strings'}.")
    return value
