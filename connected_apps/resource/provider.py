"""The provider, as another service reaches it over HTTP."""

import time
from typing import Any

from django.views.decorators.debug import sensitive_variables

from connected_apps import outbound
from connected_apps.formats import pasted, uris


class Provider:
    def __init__(self, issuer: str) -> None:
        self.issuer: str = read_argument("issuer", pasted.issuer, issuer)

    def url_of(self, name: str, deadline: float) -> str:
        """A URL from the discovery document. Raises OSError if there is none that is safe."""
        url = f"{self.issuer}/.well-known/openid-configuration"
        metadata = outbound.get_json(url, timeout=seconds_until(deadline))
        if not isinstance(metadata, dict) or not uris.is_secure_url(str(metadata.get(name))):
            raise OSError(f"The discovery document has no secure {name}.")
        named = str(metadata.get("issuer"))
        if uris.canonical_resource(named) != uris.canonical_resource(self.issuer):
            raise OSError(f"The discovery document names another issuer, {named[:200]!a}.")
        self.issuer = named  # Tokens and assertions have the provider's own spelling.
        return str(metadata[name])


def seconds_until(deadline: float) -> float:
    """`deadline` is a reading of `time.monotonic`, which all the requests of one call share."""
    if (seconds := round(deadline - time.monotonic(), 2)) <= 0:
        raise OSError("No answer came within the timeout.")
    return seconds


@sensitive_variables()
def read_argument(name: str, reader: Any, given: object) -> Any:
    """Read a pasted argument, or raise a ValueError that says which argument is wrong."""
    try:
        return reader(given)
    except ValueError as fault:
        raise ValueError(f"The {name} cannot be used. {fault}") from None
