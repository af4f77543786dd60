"""How a client proves who it is (RFC 6749 2.3)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from urllib.parse import unquote, unquote_plus

from connected_apps.conf import app_settings
from connected_apps.core.clients.client_secrets import check_secret
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client


@dataclass(frozen=True)
class Credentials:
    client_id: str
    is_in_header: bool
    #: What the secret in the Basic header may mean, unless the body repeats it.
    basic_secrets: tuple[str, ...] = field(repr=False)
    posted_secret: str | None = field(repr=False)


def _client_secret_basic(client: Client, given: Credentials) -> bool:
    return any(check_secret(client, secret) for secret in given.basic_secrets)


def _client_secret_post(client: Client, given: Credentials) -> bool:
    return given.posted_secret is not None and check_secret(client, given.posted_secret)


def _none(client: Client, given: Credentials) -> bool:
    return client.is_public and not (given.basic_secrets or given.posted_secret)


_METHODS: Mapping[str, Callable[[Client, Credentials], bool]] = {
    "client_secret_basic": _client_secret_basic,
    "client_secret_post": _client_secret_post,
    "none": _none,
}
AUTH_METHODS = tuple(_METHODS)


def check_proof(client: Client, given: Credentials) -> None:
    """The caller learns only that it failed."""
    if not client.is_active:
        detail = "The client is disabled."
    elif any(method(client, given) for method in _METHODS.values()):
        return
    elif client.is_public:
        detail = "It sent a secret, and a public client has none."
    elif given.basic_secrets or given.posted_secret:
        detail = "The secret is wrong, or has been retired."
    else:
        detail = "It sent no secret."
    raise Refusal(ErrorType.invalid_client, detail=detail)


def read(basic: tuple[str, str] | None, parameters: Parameters) -> Credentials:
    """From the Basic header, the body, or both if they agree."""
    # Stytch's SDK sends the project's credentials with every call, and the client's in the body.
    if basic is None or basic[0] == app_settings().project_id:
        basic = "", ""
    header = Parameters({"client_id": unquote(basic[0]), "client_secret": basic[1]})
    named, secret = header.get("client_id"), header.get("client_secret")
    posted_id, posted_secret = parameters.get("client_id"), parameters.get("client_secret")

    # RFC 6749 2.3.1 form-encodes a secret in the header. Many clients do not.
    readings = tuple(dict.fromkeys([unquote_plus(secret), secret])) if secret else ()
    if readings and posted_secret and posted_secret not in readings:
        raise bad_request("The client_secret in the body is not the one in the header.")
    client_id = named if named or secret else posted_id
    if client_id is None:
        message = "Authenticate by Basic, or send client_id in the body."
        raise Refusal(ErrorType.invalid_client, message)
    if posted_id not in (None, client_id):
        message = "The client_id in the body is not the one in the Basic header."
        raise Refusal(ErrorType.invalid_client, message)
    return Credentials(client_id, bool(named), () if posted_secret else readings, posted_secret)
