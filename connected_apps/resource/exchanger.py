"""Exchanging a member's token, in a service that has neither our database nor Django settings."""

import asyncio
import hashlib
import threading
import time
import uuid
from typing import Any
from urllib.parse import quote

import requests
from django.views.decorators.debug import sensitive_variables
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from connected_apps import outbound
from connected_apps.formats import uris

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
    """Make one and keep it; threads can share it. Give a secret, or a private key as PEM."""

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
        if not uris.is_secure_url(issuer):
            raise ValueError("The issuer must be an https:// URL (http:// for loopback only).")
        if not client_id or bool(client_secret) == bool(private_key):
            raise ValueError("Give the client's id, and either its secret or its private key.")
        self.issuer, self.client_id, self._timeout = issuer.rstrip("/"), client_id, timeout
        self._secret = client_secret
        self._key = JWK.from_pem(private_key.encode()) if private_key else None
        self._endpoint = ""
        self._cache: dict[tuple[bytes, str, str], tuple[str, float]] = {}
        self._lock = threading.Lock()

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
        fields = {
            "grant_type": f"{_URN}grant-type:token-exchange",
            "subject_token": token,
            "subject_token_type": f"{_URN}token-type:access_token",
            "resource": resource,
            "scope": scope,
        }
        basic = (quote(self.client_id, ""), quote(self._secret, "")) if self._secret else None
        try:
            response = requests.post(
                self._token_endpoint(),
                fields | self._assertion(),
                auth=basic,
                timeout=self._timeout,
                allow_redirects=False,
            )
            answer = response.json()
            if response.status_code in (400, 401):
                raise ExchangeRefused(answer["error"], answer["error_description"])
            response.raise_for_status()
            return answer["access_token"], int(answer["expires_in"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise ProviderUnavailable(f"{self.issuer} gave no token: {error}") from None

    def _token_endpoint(self) -> str:
        if not self._endpoint:
            url = f"{self.issuer}/.well-known/openid-configuration"
            metadata = outbound.get_json(url, self._timeout)
            endpoint = metadata["token_endpoint"]
            if metadata["issuer"] != self.issuer or not uris.is_secure_url(endpoint):
                raise ValueError("Its metadata names another issuer, or an insecure endpoint.")
            self._endpoint = endpoint
        return self._endpoint

    def _assertion(self) -> dict[str, Any]:
        if self._key is None:
            return {}
        claims = {"iss": self.client_id, "sub": self.client_id, "aud": self.issuer}
        fresh = {"jti": str(uuid.uuid4()), "exp": int(time.time()) + 60}
        signed = JWT({"alg": "ES256" if self._key["kty"] == "EC" else "PS256"}, claims | fresh)
        signed.make_signed_token(self._key)
        kind = f"{_URN}client-assertion-type:jwt-bearer"
        return {"client_assertion_type": kind, "client_assertion": signed.serialize()}
