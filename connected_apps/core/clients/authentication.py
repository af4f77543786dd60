"""How a client proves who it is (RFC 6749 2.3)."""

from dataclasses import dataclass, field
from urllib.parse import unquote, unquote_plus

from connected_apps.conf import app_settings
from connected_apps.core.clients import assertions
from connected_apps.core.clients.client_secrets import check_secret
from connected_apps.core.keys.key_sets import Fetch
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.jwts import Jwt
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client


@dataclass(frozen=True)
class Credentials:
    client_id: str
    is_in_header: bool
    #: What the secret in the Basic header may mean, unless the body repeats it.
    basic_secrets: tuple[str, ...] = field(repr=False)
    posted_secret: str | None = field(repr=False)
    assertion: Jwt | None = None


PRIVATE_KEY_JWT = "private_key_jwt"
AUTH_METHODS = ("client_secret_basic", "client_secret_post", "none", PRIVATE_KEY_JWT)


def check_proof(client: Client, given: Credentials, urls: assertions.Urls, fetch: Fetch) -> None:
    """Of a secret, the caller learns only that it failed."""
    secrets = [*given.basic_secrets, *filter(None, [given.posted_secret])]
    if not client.is_active:
        detail = "The client is disabled."
    elif given.assertion:
        return assertions.check(client, given.assertion, urls, fetch)
    elif client.fapi:  # FAPI 2.0 5.3.2.1
        raise Refusal(ErrorType.invalid_client, f"This client must use {PRIVATE_KEY_JWT}.")
    elif client.is_public:
        if not secrets:
            return None
        detail = "It sent a secret, and a public client has none."
    elif any(check_secret(client, secret) for secret in secrets):
        return None
    elif not client.has_secret:
        detail = "It sent no client_assertion, and has no secret."
    else:
        detail = "The secret is wrong, or has been retired." if secrets else "It sent no secret."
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
    if assertion := assertions.read(parameters):
        if secret or posted_secret:  # RFC 7521 4.2.1
            raise Refusal(
                ErrorType.invalid_client, "Send a client_assertion or a secret, not both."
            )
        if {named, posted_id} - {None, assertion.claims["sub"]}:
            raise Refusal(ErrorType.invalid_client, "The client_id is not the assertion's sub.")
        return Credentials(assertion.claims["sub"], False, (), None, assertion)
    client_id = named if named or secret else posted_id
    if client_id is None:
        message = "Authenticate by Basic, or send client_id in the body."
        raise Refusal(ErrorType.invalid_client, message)
    if posted_id not in (None, client_id):
        message = "The client_id in the body is not the one in the Basic header."
        raise Refusal(ErrorType.invalid_client, message)
    return Credentials(client_id, bool(named), () if posted_secret else readings, posted_secret)
