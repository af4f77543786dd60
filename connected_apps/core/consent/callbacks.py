"""Where an authorization response may be sent."""

from contextlib import suppress
from dataclasses import dataclass

from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import uris
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client

RESPONSE_MODES = ("query", "form_post")


@dataclass(frozen=True)
class Callback:
    """A redirect URI known to be the client's. Until there is one, errors are not redirected."""

    client: Client
    redirect_uri: str
    state: str | None = None
    response_mode: str = "query"
    #: The request named none, and the client has only this one.
    is_implied: bool = False

    def __post_init__(self) -> None:
        if not self.client.allows_redirect_to(self.redirect_uri):
            unknown = ErrorType.connected_app_supplied_redirect_url_not_found_in_client
            raise Refusal(unknown, value=self.redirect_uri)

    def response(self, parameters: dict[str, str]) -> dict[str, str]:
        state = {} if self.state is None else {"state": self.state}
        return {**parameters, **state, "iss": context.issuer()}  # RFC 9207

    def url(self, parameters: dict[str, str]) -> str:
        return uris.with_query(self.redirect_uri, self.response(parameters))


def read(client: Client, parameters: Parameters) -> Callback:
    """What this refuses must never be redirected (RFC 6749 4.1.2.1)."""
    state, mode = None, "query"
    # If one of these is bad, the request's own checks tell the client so.
    with suppress(Refusal):
        state = parameters.get("state")
    with suppress(Refusal):
        mode = response_mode(client, parameters)
    is_implied = parameters.get("redirect_uri") is None
    return Callback(client, _redirect_uri(client, parameters), state, mode, is_implied)


def response_mode(client: Client, parameters: Parameters) -> str:
    mode = parameters.get("response_mode") or "query"
    if mode not in RESPONSE_MODES:
        modes = " or ".join(RESPONSE_MODES)
        raise bad_request(f"The response_mode must be {modes}, not {mode[:50]!a}.")
    if mode == "form_post" and uris.has_private_scheme(_redirect_uri(client, parameters)):
        raise bad_request("A form cannot be posted to a private scheme.")
    return mode


def _redirect_uri(client: Client, parameters: Parameters) -> str:
    """RFC 6749 3.1.2.3 lets a client leave out its only one, and OpenID Connect does not."""
    is_implied = parameters.get("redirect_uri") is None and len(client.redirect_uris) == 1
    if is_implied and "openid" not in (parameters.get("scope") or ""):
        return str(client.redirect_uris[0])
    return parameters.require("redirect_uri")
