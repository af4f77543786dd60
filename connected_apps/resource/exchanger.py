"""Exchanging a member's token, in a service that has neither our database nor Django settings."""

import asyncio
import hashlib
import threading
import time
from typing import Any
from urllib.parse import urlencode

from django.views.decorators.debug import sensitive_variables

from connected_apps import outbound
from connected_apps.formats import pasted
from connected_apps.resource import client_credentials
from connected_apps.resource.client_credentials import Credential
from connected_apps.resource.provider import Provider, read_argument, seconds_until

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


class ProviderUnavailable(Exception):
    """The provider gave no answer that could be used. Answer 503."""


class Exchanger:
    """Make one and keep it; threads can share it. Give a secret, or a private key: PEM or JWK."""

    @sensitive_variables()
    def __init__(
        self,
        issuer: str,
        client_id: str,
        client_secret: str | None = None,
        *,
        private_key: str | None = None,
        timeout: float = 5,
    ) -> None:
        self._provider, self._timeout = Provider(issuer), timeout
        self.client_id: str = read_argument("client_id", pasted.unwrap, client_id or "")
        if not self.client_id or bool(client_secret) == bool(private_key):
            raise ValueError("Give the client's id, and either its secret or its private key.")
        self._credentials: list[Credential] = (
            read_argument("client_secret", client_credentials.of_secret, client_secret)
            if client_secret
            else read_argument("private_key", client_credentials.of_key, private_key)
        )
        self._endpoint = ""
        self._cache: dict[tuple[bytes, str, str], tuple[str, float]] = {}
        self._lock = threading.Lock()

    @property
    def issuer(self) -> str:
        return self._provider.issuer

    @sensitive_variables()
    def exchange(self, token: str, resource: str, scope: str = "") -> str:
        """A token for `resource`, with the same member. It is kept until it is about to expire."""
        key = hashlib.sha256(token.encode()).digest(), resource, scope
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

    def _ask(self, token: str, resource: str, scope: str) -> tuple[str, int]:
        deadline = time.monotonic() + self._timeout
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
            return self._with_each_credential(fields, deadline)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ProviderUnavailable(f"{self.issuer} gave no token: {error}") from None

    def _with_each_credential(self, fields: dict[str, str], deadline: float) -> tuple[str, int]:
        """Only the provider knows which is registered. The accepted one goes first next time."""
        self._endpoint = self._endpoint or self._provider.url_of("token_endpoint", deadline)
        reasons = []
        for credential in (known := self._credentials):
            status, answer = self._post(credential, fields, deadline)
            if status != 200 and answer["error"] == "invalid_client":
                reasons.append(answer["error_description"])
                continue
            self._credentials = [credential, *(each for each in known if each is not credential)]
            if status != 200:
                raise ExchangeRefused(answer["error"], answer["error_description"])
            return answer["access_token"], int(answer["expires_in"])
        raise ExchangeRefused("invalid_client", " ".join(dict.fromkeys(reasons)))

    def _post(
        self, credential: Credential, fields: dict[str, str], deadline: float
    ) -> tuple[int, Any]:
        headers, proof = credential.prove(self.client_id, self.issuer)
        response = outbound.request(
            "POST",
            self._endpoint,
            body=urlencode(fields | proof).encode(),
            headers=headers | {"Content-Type": "application/x-www-form-urlencoded"},
            timeout=seconds_until(deadline),
        )
        if response.status not in (200, 400, 401, 404):
            raise OSError(f"The token endpoint answered with HTTP {response.status}.")
        return response.status, response.json()
