from typing import NamedTuple

from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client


class TokenRequest(NamedTuple):
    """A request to the token endpoint, from a client that has been authenticated."""

    client: Client
    parameters: Parameters
    #: The policy's version, as read with the client.
    cache_version: str | None
    #: The thumbprint of the key that its DPoP proof was made with, if it had one.
    dpop_jkt: str = ""
    #: The client signed a client_assertion. A public client with a metadata document may do so.
    is_signed: bool = False
