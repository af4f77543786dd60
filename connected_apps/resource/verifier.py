"""Verifying access tokens in a service that has neither our database nor Django settings."""

import asyncio
import json
import logging
import re
import threading
import time
from typing import Any

import requests
from jwcrypto.common import JWException
from jwcrypto.jwk import JWK
from jwcrypto.jws import JWS

from connected_apps.formats import limits, uris
from connected_apps.formats.claim_names import SCOPE_BY_RESOURCE

__all__ = ["InvalidToken", "KeysUnavailable", "Verifier"]

logger = logging.getLogger("connected_apps")

_MAX_DOCUMENT_BYTES = 256 * 1024
_REFETCH_SECONDS = 10
# While the provider is down. After this, a key that it has revoked is no longer trusted.
_STALE_SECONDS = 3600


class InvalidToken(Exception):
    """The token is not acceptable. Answer 401."""


class KeysUnavailable(Exception):
    """The provider's keys could not be fetched. Answer 503."""


class Verifier:
    """Make one and keep it; threads can share it.

    It cannot see a revocation or a changed role. Introspect where that matters.
    """

    def __init__(
        self,
        issuer: str,
        audience: str,
        *,
        typ: str = "at+jwt",
        leeway: float = 5,
        cache_seconds: float = 300,
        timeout: float = 5,
    ) -> None:
        if not uris.is_secure_url(issuer):
            raise ValueError("The issuer must be an https:// URL (http:// for loopback only).")
        if not audience:
            raise ValueError("Give this service's URL, or the project id, as the audience.")
        self.issuer, self.audience = issuer.rstrip("/"), uris.canonical_resource(audience)
        self._audiences = (self.audience, uris.resource_of(audience))
        self._typ, self._leeway = typ, leeway
        self._cache_seconds, self._timeout = cache_seconds, timeout
        self._keys: dict[str, JWK] = {}
        self._fetched_at = self._tried_at = float("-inf")
        self._lock = threading.Lock()

    def verify(self, token: str) -> dict[str, Any]:
        """The token's claims. `scope` is what it is worth at this audience."""
        signed, header = _parse(token)
        if header.get("alg") != "RS256":
            raise InvalidToken("It is not signed with RS256.")
        if str(header.get("typ")).lower().removeprefix("application/") != self._typ.lower():
            raise InvalidToken("It is not an access token.")
        try:
            signed.verify(self._key(str(header.get("kid"))), alg="RS256")
        except JWException:
            raise InvalidToken("Its signature is wrong.") from None
        claims: dict[str, Any] = json.loads(signed.payload)
        self._check(claims)
        for audience, scope in claims.get(SCOPE_BY_RESOURCE, {}).items():
            if audience in self._audiences:
                claims["scope"] = scope
        return claims

    async def averify(self, token: str) -> dict[str, Any]:
        return await asyncio.to_thread(self.verify, token)

    def _check(self, claims: dict[str, Any]) -> None:
        now, audience = time.time(), claims.get("aud")
        if claims.get("iss") != self.issuer:
            raise InvalidToken("It is from another issuer.")
        if "client_id" not in claims:  # With typ="JWT", this is what tells an ID token apart.
            raise InvalidToken("It is not an access token.")
        named = audience if isinstance(audience, list) else [audience]
        if not any(each in named for each in self._audiences):
            raise InvalidToken("It is for another audience.")
        if claims.get("exp", 0) + self._leeway <= now:
            raise InvalidToken("It has expired.")
        if claims.get("nbf", 0) - self._leeway > now:
            raise InvalidToken("It is not valid yet.")

    def _key(self, kid: str) -> JWK:
        is_usable = kid in self._keys and self._age() < self._cache_seconds + _STALE_SECONDS
        is_due = not is_usable or self._age() > self._cache_seconds
        # With a usable key in hand, there is no need to wait for another thread's fetch.
        if is_due and self._lock.acquire(blocking=not is_usable):
            try:
                self._refresh()
            finally:
                self._lock.release()
        if self._age() > self._cache_seconds + _STALE_SECONDS:
            raise KeysUnavailable(f"The keys of {self.issuer} could not be fetched.")
        key = self._keys.get(kid)
        if key is None:
            raise InvalidToken("Its key is not published.")
        return key

    def _age(self) -> float:
        return abs(time.time() - self._fetched_at)

    def _refresh(self) -> None:
        # Anyone can send a token with a new kid, and must not make us flood the provider.
        if abs(time.time() - self._tried_at) < min(_REFETCH_SECONDS, self._cache_seconds):
            return
        try:
            metadata = self._get(f"{self.issuer}/.well-known/openid-configuration")
            if metadata["issuer"] != self.issuer or not uris.is_secure_url(metadata["jwks_uri"]):
                raise ValueError("Its metadata names another issuer, or an insecure jwks_uri.")
            self._keys = {key["kid"]: JWK(**key) for key in self._get(metadata["jwks_uri"])["keys"]}
            self._fetched_at = time.time()
        except (OSError, ValueError, KeyError, TypeError, JWException) as error:
            logger.warning("The keys of %s could not be fetched: %s", self.issuer, error)
        finally:
            self._tried_at = time.time()

    def _get(self, url: str) -> Any:
        with requests.get(
            url, timeout=self._timeout, allow_redirects=False, stream=True
        ) as response:
            response.raise_for_status()
            body = b""
            for chunk in response.iter_content(_MAX_DOCUMENT_BYTES):
                body += chunk
                if len(body) > _MAX_DOCUMENT_BYTES:
                    raise ValueError("The document is too large.")
        return json.loads(body)


def _parse(token: str) -> tuple[JWS, dict[str, Any]]:
    if len(token) > limits.TOKEN_LENGTH or not re.fullmatch(r"(?a)[\w-]+\.[\w-]+\.[\w-]*", token):
        raise InvalidToken("It is not a JWT.")
    signed = JWS()
    try:
        signed.deserialize(token)
        header = signed.jose_header
    except (JWException, ValueError, TypeError, RecursionError):
        raise InvalidToken("It is not a JWT.") from None
    if not isinstance(header, dict):
        raise InvalidToken("It is not a JWT.")
    return signed, header
