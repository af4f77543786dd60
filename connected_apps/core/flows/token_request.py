from typing import NamedTuple

from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client


class TokenRequest(NamedTuple):
    """A request to the token endpoint, from a client that has been authenticated."""

    client: Client
    parameters: Parameters
    #: The policy's version, as read with the client.
    cache_version: str | None
