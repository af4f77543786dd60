"""Exchanging a member's token, in a service that has neither our database nor Django settings."""

import asyncio
import hashlib
import threading
import time
from typing import Any

from django.views.decorators.debug import sensitive_variables

from connected_apps.formats import pasted
from connected_apps.resource.provider import Provider
from connected_apps.resource.service_client import Proofs, ProviderUnavailable, ServiceClient

__all__ = ["ExchangeRefused", "Exchanger", "ProviderUnavailable"]

_URN = "urn:ietf:params:oauth:"
_KEPT = 10_000
# So that a token does not expire on its way to the API.
_MARGIN_SECONDS = 10


class ExchangeRefused(Exception):
    """The provider said no. `error` is its OAuth error code."""

    def __init__(self, error: str, description: str) -> None:
        super().__init__(description)
        self.error = error


class Exchanger:
    """Make one and keep it; threads can share it. Give a secret, or a private key: PEM or JWK.

    With `dpop`, its tokens are bound to a key that only this object has.
    """

    @sensitive_variables()
    def __init__(
        self,
        issuer: str,
        client_id: str,
        client_secret: str | None = None,
        *,
        private_key: str | None = None,
        timeout: float = 5,
        dpop: bool = False,
    ) -> None:
        self._provider = Provider(issuer)
        self._client = ServiceClient(self._provider, client_id, client_secret, private_key, timeout)
        self.client_id, self._proofs = self._client.client_id, Proofs() if dpop else None
        self._cache: dict[tuple[bytes, str, str], tuple[str, float]] = {}
        self._lock = threading.Lock()

    @property
    def issuer(self) -> str:
        return self._provider.issuer

    @sensitive_variables()
    def exchange(self, token: str, resource: str, scope: str = "") -> str:
        """A token for `resource`, with the same member. It is kept until it is about to expire."""
        key = _key(token, resource, scope)
        known, good_until = self._cache.get(key, ("", 0))
        if time.time() < good_until:
            return known
        new, seconds = self._ask(token, resource, scope)
        with self._lock:
            self._cache.pop(key, None)
            self._cache[key] = new, time.time() + seconds - _MARGIN_SECONDS
            if len(self._cache) > _KEPT:
                del self._cache[next(iter(self._cache))]
        return new

    @sensitive_variables()
    async def aexchange(self, token: str, resource: str, scope: str = "") -> str:
        return await asyncio.to_thread(self.exchange, token, resource, scope)

    def forget(self, token: str, resource: str, scope: str = "") -> None:
        """Drop the kept result of that exchange, because the API has refused it."""
        with self._lock:
            self._cache.pop(_key(token, resource, scope), None)

    @sensitive_variables()
    def headers(self, method: str, url: str, token: str) -> dict[str, str]:
        """For one request with an exchanged token. With `dpop`, they include a new proof."""
        if self._proofs is None:
            return {"Authorization": f"Bearer {token}"}
        return {"Authorization": f"DPoP {token}", "DPoP": self._proofs.make(method, url, token)}

    def note_nonce(self, url: str, headers: Any) -> bool:
        """Give it the headers of the API's answer. True if they have a nonce for the next proof."""
        return self._proofs is not None and self._proofs.note_nonce(url, headers)

    def _ask(self, token: str, resource: str, scope: str) -> tuple[str, int]:
        try:
            fields = {
                "grant_type": f"{_URN}grant-type:token-exchange",
                "subject_token": pasted.token(token),
                "subject_token_type": f"{_URN}token-type:access_token",
                "resource": pasted.unwrap(resource or ""),
                "scope": scope or "",
            }
        except pasted.Unreadable as fault:
            raise ExchangeRefused("invalid_request", str(fault)) from None
        try:
            answer = self._client.post("token_endpoint", fields, self._proofs)
            if "error" in answer:
                raise ExchangeRefused(answer["error"], answer["error_description"])
            return answer["access_token"], int(answer["expires_in"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ProviderUnavailable(f"{self.issuer} gave no token: {error}") from None


def _key(token: str, resource: str, scope: str) -> tuple[bytes, str, str]:
    return hashlib.sha256(token.encode()).digest(), resource, scope
