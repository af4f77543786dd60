"""What a client says about itself (RFC 7591 2), in a registration or a metadata document."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError

from connected_apps.core.clients import lifecycle
from connected_apps.core.clients.authentication import AUTH_METHODS, PRIVATE_KEY_JWT
from connected_apps.core.events import audit, changes
from connected_apps.core.policy import rbac, scopes
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import public_keys, uris
from connected_apps.formats.grant_types import GrantType
from connected_apps.models import Client
from connected_apps.models.clients import DEMANDS, GRANT_SWITCHES, REVIEWED

_LINKS = {
    "client_uri": "client_uri",
    "logo_uri": "logo_url",
    "tos_uri": "terms_url",
    "policy_uri": "privacy_url",
}
_TEXTS = {"client_name": "name", **_LINKS}
_LISTS = ("redirect_uris", "post_logout_redirect_uris")
_NEEDS_SID = "backchannel_logout_session_required"
_LOGOUT = ("backchannel_logout_uri", _NEEDS_SID)
_NO_KEYS = {"jwks": None, "jwks_uri": "", "token_endpoint_auth_signing_alg": ""}


def read(
    metadata: dict[str, Any], methods: Sequence[str] = AUTH_METHODS, *, is_document: bool = False
) -> dict[str, Any]:
    """The Client fields that it stands for. What we do not know or offer is left out."""
    fields: dict[str, Any] = {"name": _typed(metadata, "client_name", str).strip()}
    # These are only for show, so one that we cannot use is dropped rather than refused.
    for name, field in _LINKS.items():
        url = str(metadata.get(name)).strip()
        fields[field] = url if uris.is_secure_url(url) else ""
    fields |= {
        name: list(dict.fromkeys(map(str.strip, _typed(metadata, name, list)))) for name in _LISTS
    }
    # We would call no other. The answer shows the client that it was dropped.
    url = str(metadata.get("backchannel_logout_uri")).strip()
    is_usable = url.startswith("https://") and uris.is_secure_url(url)
    fields["backchannel_logout_uri"] = url if is_usable else ""
    fields[_NEEDS_SID] = is_usable and metadata.get(_NEEDS_SID) is True
    grant_types = _typed(metadata, "grant_types", list) or ["authorization_code"]
    fields |= {name: kind in grant_types for kind, name in GRANT_SWITCHES.items()}
    # Agents say so here, and never ask for offline_access.
    fields["stays_connected"] = "refresh_token" in grant_types
    fields["default_scope"] = _scope(metadata)
    if "authorization_code" in grant_types:
        if not fields["redirect_uris"]:
            raise Refusal(ErrorType.invalid_redirect_uri, "redirect_uris is required.")
        if "code" not in (_typed(metadata, "response_types", list) or ["code"]):
            raise invalid("response_types must include code.")
    else:
        # An identity provider can name a client by its document's URL, which it knows in advance.
        others = [*GRANT_SWITCHES, *([GrantType.JWT_BEARER] if is_document else [])]
        if set(others).isdisjoint(grant_types):
            raise invalid(f"grant_types must include authorization_code or {' or '.join(others)}.")
    fields |= {name: _switch(metadata, name) for name in DEMANDS}
    # Our answer tells a client that wanted another algorithm which one it gets.
    algorithm = str(metadata.get("id_token_signed_response_alg"))
    fields["id_token_signed_response_alg"] = (
        algorithm if algorithm in public_keys.ALGORITHMS else ""
    )

    method = _auth_method(metadata, methods, fields["redirect_uris"])
    fields |= keys(metadata) if method == PRIVATE_KEY_JWT else _NO_KEYS
    client_type = Client.Type.THIRD_PARTY_PUBLIC if method == "none" else Client.Type.THIRD_PARTY
    return {**fields, "type": client_type, "token_endpoint_auth_method": method}


def keys(metadata: dict[str, Any]) -> dict[str, Any]:
    fields = {name: _typed(metadata, name, str).strip() for name in _NO_KEYS if name != "jwks"}
    if fields["jwks_uri"] and not (
        fields["jwks_uri"].startswith("https://") and uris.parse(fields["jwks_uri"])
    ):
        raise invalid("jwks_uri must be an https:// URL.")
    if fields["token_endpoint_auth_signing_alg"] not in ("", *public_keys.ALGORITHMS):
        names = " or ".join(public_keys.ALGORITHMS)
        raise invalid(f"token_endpoint_auth_signing_alg must be {names}.")
    try:
        jwks = None if metadata.get("jwks") is None else public_keys.key_set(metadata["jwks"])
    except public_keys.Invalid as fault:
        raise invalid(f"jwks: {fault}") from None
    if bool(jwks) == bool(fields["jwks_uri"]):
        raise invalid(f"{PRIVATE_KEY_JWT} needs either jwks or jwks_uri.")
    return {**fields, "jwks": jwks}


def create(fields: dict[str, Any], **fixed: Any) -> tuple[Client, str | None]:
    """Returns the client, and its secret if it has one."""
    client = Client(**fields, **fixed, own_values=fields)
    return client, lifecycle.create(client)


def update(client: Client, fields: dict[str, Any]) -> None:
    """A client's own change, which cannot undo what an operator has restricted or corrected."""
    with db.locked(client):
        if client.owner_id:  # Staff gave it an owner while this request was on its way.
            raise Refusal(ErrorType.invalid_token)
        values, own = {}, dict(client.own_values or {})
        if overruled(client).keys() & {"jwks", "jwks_uri"}:  # Either could undo the other.
            fields = {name: wish for name, wish in fields.items() if name not in _NO_KEYS}
        for name, wish in fields.items():
            current = getattr(client, name)
            values[name], own[name] = _merge(own.get(name, current), current, wish)
        if fields["redirect_uris"] and not values["redirect_uris"]:
            message = "This site has restricted the client's redirect URIs to its present ones."
            raise Refusal(ErrorType.invalid_redirect_uri, message)
        if any(client.relies_on(name, values[name]) for name in values.keys() & REVIEWED):
            values["publication"] = ""  # Staff have vouched for the app as it was.
        former_name = str(client)
        changes.save(client, values)
        audit.record_rename(client, former_name)
        Client.objects.filter(pk=client.pk).update(own_values=own)
    lifecycle.publish_keys_for(client)


def overruled(client: Client) -> dict[str, Any]:
    """{field: the client's own value}, where an operator has chosen another."""
    return {n: own for n, own in (client.own_values or {}).items() if own != getattr(client, n)}


def write(client: Client) -> dict[str, Any]:
    metadata = {name: getattr(client, field) for name, field in _TEXTS.items()}
    metadata |= {name: getattr(client, name) for name in (*_LISTS, *_LOGOUT, *DEMANDS, *_NO_KEYS)}
    grant_types = {
        "authorization_code": client.redirect_uris,
        "refresh_token": client.stays_connected or (client.own_values or {}).get("stays_connected"),
        **{kind: kind in client.grant_types for kind in GRANT_SWITCHES},
    }
    return {
        **{name: value for name, value in metadata.items() if value},
        "redirect_uris": client.redirect_uris,
        "grant_types": [name for name, is_open in grant_types.items() if is_open],
        "response_types": ["code"] if client.redirect_uris else [],
        "token_endpoint_auth_method": client.token_endpoint_auth_method,
        "id_token_signed_response_alg": client.id_token_algorithm,
        # Some clients ask for exactly this, so it leaves out what they have no use for.
        "scope": client.default_scope
        or " ".join([*scopes.DEFAULT_SCOPES, *rbac.current_policy().scopes]),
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


def _merge(own: Any, current: Any, wish: Any) -> tuple[Any, Any]:
    """A field's new value, and the client's own. Where they differed, an operator has decided."""
    if not isinstance(wish, list):
        return (wish, wish) if own == current else (current, own)
    removed, added = [u for u in own if u not in current], [u for u in current if u not in own]
    # With a URI taken from it, the client can drop others but add none, or a variant would do.
    kept = [uri for uri in wish if uri in current or not removed]
    return list(dict.fromkeys(kept + added)), kept + removed


def _auth_method(metadata: dict[str, Any], ours: Sequence[str], redirect_uris: list[str]) -> str:
    """The one that it names, or else the first that both sides offer."""
    named = _typed(metadata, "token_endpoint_auth_method", str).strip()
    theirs = [named] if named else []
    theirs += _typed(metadata, "token_endpoint_auth_methods_supported", list)
    common = [each for each in theirs or ours if each in ours]
    if not (metadata.get("jwks") or metadata.get("jwks_uri")):
        common.sort(key=PRIVATE_KEY_JWT.__eq__)
    method = next(iter(common), None)
    if method is None:
        raise invalid(
            f"token_endpoint_auth_method must be {' or '.join(ours)}, not {theirs[0][:50]!a}."
        )
    # A private scheme shows a native app, which has nowhere to keep a secret (RFC 8252 8.4).
    is_native = any(map(uris.has_private_scheme, redirect_uris))
    return "none" if is_native and method != PRIVATE_KEY_JWT else method


def _switch(metadata: dict[str, Any], name: str) -> bool:
    if not isinstance(metadata.get(name), bool | None):
        raise invalid(f"{name} must be true or false.")
    return bool(metadata.get(name))


def _scope(metadata: dict[str, Any]) -> str | None:
    """Those of its scopes that it could be granted."""
    given, offered = metadata.get("scope"), scopes.advertised(rbac.current_policy())
    words = _typed(metadata, "scope", list) if isinstance(given, list) else [given or ""]
    try:
        names = scopes.parse(" ".join(map(str, words)), offered.__contains__)
    except Refusal:  # It is only a default, so it is dropped rather than refused.
        return None
    return " ".join(name for name in names if name in offered) or None


def _typed(metadata: dict[str, Any], name: str, kind: type) -> Any:
    value = kind() if metadata.get(name) is None else metadata[name]
    if name.endswith("_types") and isinstance(value, str):  # Unlike a URI, a type has one reading.
        value = value.replace(",", " ").split()
    if not isinstance(value, kind) or not all(isinstance(item, str) for item in value):  # type: ignore[attr-defined]
        raise invalid(f"{name} must be {'a string' if kind is str else 'a list of strings'}.")
    return value
