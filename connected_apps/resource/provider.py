"""The provider, as another service reaches it over HTTP."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.views.decorators.debug import sensitive_variables

from connected_apps import outbound
from connected_apps.core.keys.key_cache import KeyCache
from connected_apps.formats import pasted, uris
from connected_apps.formats.public_keys import Invalid, Key, public_key

logger = logging.getLogger("connected_apps")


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


class ProviderKeys(KeyCache):
    """The provider's signing keys, in this process's memory."""

    def __init__(self, provider: Provider, fresh_seconds: float, timeout: float) -> None:
        super().__init__(fresh_seconds)
        self._provider, self._timeout, self._lock = provider, timeout, threading.Lock()

    def find(self, kid: str) -> Key | None:
        self.has(lambda keys: any(key.get("kid") == kid for key in keys), self._download)
        return next((key for key in self.keys if key.get("kid") == kid), None)

    def fetch_alone(self, fetch: Callable[[], dict[str, Any]]) -> bool:
        if not self._lock.acquire(blocking=False):
            return False
        try:
            if self.may_fetch:  # Another thread may have just finished.
                self.copy = fetch()
        finally:
            self._lock.release()
        return True

    def wait(self) -> None:
        if self._lock.acquire(timeout=self._timeout):
            self._lock.release()

    def _download(self) -> list[Key]:
        deadline, keys = time.monotonic() + self._timeout, []
        try:
            url = self._provider.url_of("jwks_uri", deadline)
            for each in outbound.get_json(url, timeout=seconds_until(deadline))["keys"]:
                with suppress(Invalid):  # A later provider may publish a kind that we do not know.
                    keys.append(public_key(each))
        except (OSError, ValueError, KeyError, TypeError) as error:
            logger.warning("The keys of %s could not be fetched: %s", self._provider.issuer, error)
            raise OSError(str(error)) from None
        return keys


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
