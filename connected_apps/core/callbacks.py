"""Where an authorization response may be sent."""

from dataclasses import dataclass

from connected_apps import uris
from connected_apps.core import context
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client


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
            raise Refusal(ErrorType.connected_app_supplied_redirect_url_not_found_in_client)

    def response(self, parameters: dict[str, str]) -> dict[str, str]:
        state = {} if self.state is None else {"state": self.state}
        return {**parameters, **state, "iss": context.issuer()}  # RFC 9207

    def url(self, parameters: dict[str, str]) -> str:
        return uris.with_query(self.redirect_uri, self.response(parameters))
