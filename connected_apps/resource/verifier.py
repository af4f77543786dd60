"""Verifying access tokens in a service that has neither our database nor Django settings."""

import asyncio
import copy
import re
import time
from collections.abc import Mapping
from typing import Any, Self
from urllib.parse import quote

from django.views.decorators.debug import sensitive_variables

from connected_apps.formats import dpop, jwts, limits, pasted, personal_tokens, picks, uris
from connected_apps.formats.challenges import challenge
from connected_apps.formats.claim_names import AT_RESOURCE, SCOPE_BY_LIMIT, SCOPE_BY_RESOURCE
from connected_apps.formats.public_keys import Invalid, Key
from connected_apps.formats.step_up import Acr, StepUp
from connected_apps.resource import replay_caches
from connected_apps.resource.provider import Provider, ProviderKeys, read_argument
from connected_apps.resource.replay_caches import ReplayCache
from connected_apps.resource.service_client import ProviderUnavailable, ServiceClient

__all__ = ["InvalidToken", "KeysUnavailable", "ProviderUnavailable", "Verifier"]

_NOT_CLAIMS = {"active", "token_type", "request_id", "status_code"}


class InvalidToken(Exception):
    """The token is not acceptable. Answer 401, with `challenge` as WWW-Authenticate."""

    challenge = challenge(error="invalid_token")


class KeysUnavailable(ProviderUnavailable):
    """The provider's keys could not be fetched. Answer 503."""


class Verifier:
    """Make one and keep it; threads can share it.

    Given the service's own client, it asks the provider about each token, and so sees a revocation
    or a changed role at once. Otherwise it checks the signature, which cannot show either.
    """

    @sensitive_variables()
    def __init__(
        self,
        issuer: str,
        audience: str,
        *,
        typ: str = "at+jwt",
        leeway: float = 5,
        cache_seconds: float = 300,
        timeout: float = 5,
        replay_cache: ReplayCache | None = None,
        require_dpop: bool = False,
        max_age: int | None = None,
        acr: Acr = None,
        client_id: str | None = None,
        client_secret: str | None = None,
        private_key: str | None = None,
        allow_service_accounts: bool = False,
        keeps_to: picks.Types = (),
    ) -> None:
        self._takes_keys, self._keeps_to = allow_service_accounts, picks.types_in(keeps_to)
        self._provider, self._client = Provider(issuer), None
        bare = read_argument("audience", pasted.audience, audience)
        if require_dpop and replay_cache is None:
            raise ValueError("DPoP needs a replay_cache that all of this service's workers share.")
        self._replay_cache = (
            None if replay_cache is None else replay_caches.dependable(replay_cache)
        )
        self._require_dpop, self._step_up = require_dpop, StepUp.of(max_age, acr)
        self.audience = uris.canonical_resource(bare)
        # A custom audience may really have quotes, so the value as given counts too.
        self._audiences = (self.audience, uris.resource_of(bare), audience)
        self._typ, self._leeway = typ, leeway
        self._keys = ProviderKeys(self._provider, cache_seconds, timeout)
        if (own := (client_id, client_secret, private_key)) != (None, None, None):
            self._client = ServiceClient(self._provider, *own, timeout)
            if not uris.is_secure_url(self.audience):
                raise ValueError("To introspect, the audience has to be the resource server's URL.")
        elif allow_service_accounts:
            raise ValueError("A key has no signature. Give this service's client, to introspect.")

    @property
    def introspects(self) -> bool:
        return self._client is not None

    @property
    def issuer(self) -> str:
        return self._provider.issuer

    def verify(self, token: str) -> dict[str, Any]:
        """A bearer token's claims. `scope` is what it is worth at this audience."""
        claims = self.claims_of(token)
        if "cnf" in claims:  # RFC 9449 7.2
            raise _dpop_refusal("It is bound to a key, and has to come with a DPoP proof.")
        if self._require_dpop:
            raise _dpop_refusal("This service takes only tokens that are bound by DPoP.")
        return _stepped_up(claims, self._step_up)

    def demand(
        self, claims: dict[str, Any], *, max_age: int | None = None, acr: Acr = None
    ) -> None:
        """For one action: refuse verified claims whose sign-in is too old or too weak."""
        _stepped_up(claims, StepUp.of(max_age, acr))

    def verify_request(self, method: str, url: str, headers: Mapping[str, str]) -> dict[str, Any]:
        """The same for a Bearer or a DPoP request. A bare path is taken to be at the audience."""
        given = {name.lower(): value for name, value in headers.items()}
        scheme, _, token = given.get("authorization", "").strip().partition(" ")
        # Scripts that were written for DRF's authtoken say Token.
        if scheme.lower() == "bearer" or (scheme.lower() == "token" and self.introspects):
            return self.verify(token.strip())
        if scheme.lower() != "dpop":
            missing = InvalidToken("The request has no access token.")
            missing.challenge = challenge(is_dpop=self._require_dpop)
            raise missing
        if self._replay_cache is None:
            raise InvalidToken("This service does not take DPoP: it has no replay_cache.")
        if url.startswith("/"):  # Frameworks give it decoded.
            if not uris.parse(self.audience):
                raise ValueError("The audience is no URL, so give the request's whole URL.")
            url = uris.origin(self.audience) + quote(url)
        try:
            claims = self.claims_of(token := token.strip())
            proof = dpop.read(given.get("dpop", ""), method.upper(), [url], token)
            if claims.get("cnf") != {"jkt": proof.jkt}:
                raise InvalidToken("It is not bound to the key of the DPoP proof.")
            name = f"connected_apps.dpop.{proof.jkt}.{dpop.ath(proof.jti)}"
            if not self._replay_cache.add(name, 1, dpop.REPLAY_SECONDS):
                raise Invalid("Its jti was used before. Make one for each request.")
        except InvalidToken as fault:
            raise _dpop_refusal(str(fault)) from None
        except Invalid as fault:
            raise _dpop_refusal(
                f"The DPoP proof is refused. {fault}", "invalid_dpop_proof"
            ) from None
        return _stepped_up(claims, self._step_up)

    async def averify(self, token: str) -> dict[str, Any]:
        return await asyncio.to_thread(self.verify, token)

    async def averify_request(
        self, method: str, url: str, headers: Mapping[str, str]
    ) -> dict[str, Any]:
        return await asyncio.to_thread(self.verify_request, method, url, headers)

    @sensitive_variables()
    def claims_of(self, token: str) -> dict[str, Any]:
        """Whether the token is valid, whoever presents it. `verify` checks its binding too."""
        claims = self._introspected(self._client, token) if self._client else self._signed(token)
        for name in () if picks.EVERY_TYPE in self._keeps_to else claims.get(SCOPE_BY_LIMIT, ()):
            if name not in self._keeps_to:
                raise InvalidToken(
                    f"It is limited to some {name}. This service's developer has to give the "
                    f'Verifier keeps_to="{name}", and keep to the authorization_details.'
                )
        return claims

    def leaving_limits_to_tools(self) -> Self:
        """A copy that accepts every limit, for an MCP server, whose tools each say their own."""
        lenient = copy.copy(self)
        lenient._keeps_to = frozenset([picks.EVERY_TYPE, picks.APPROVED])
        return lenient

    @sensitive_variables()
    def about_approval(self, token: str, fields: Mapping[str, str]) -> dict[str, Any]:
        """The provider's answer about an MCP server's call, which has `error` if it is a no."""
        if self._client is None:
            raise ValueError("Only a Verifier that introspects can ask for an approval.")
        try:
            sent = {**fields, "token": token, "for_resource": self.audience}
            return self._client.post("approval_endpoint", sent, refusals=(403, 413, 429))
        except OSError as error:
            raise ProviderUnavailable(f"{self.issuer} could not be asked: {error}") from None

    def _introspected(self, client: ServiceClient, token: str) -> dict[str, Any]:
        if not re.fullmatch(r"[\w.~+/=-]+", token, re.A) or len(token) > limits.TOKEN_LENGTH:
            raise InvalidToken(f"It is not an access token.{_pasting_hint(token)}")
        if re.match(personal_tokens.START, token) and (fault := personal_tokens.fault(token)):
            raise InvalidToken(fault)
        try:
            fields = {"token": token, "for_resource": self.audience}
            fields |= {"keeps_to": " ".join(self._keeps_to)} if self._keeps_to else {}
            answer = client.post("introspection_endpoint", fields)
            if "error" in answer:  # The fault is this service's, and the token may be good.
                raise OSError(answer.get("error_description"))
        except OSError as error:
            raise ProviderUnavailable(f"{self.issuer} could not be asked: {error}") from None
        if answer.get("active") is not True:
            raise InvalidToken("It has expired, was revoked, or is not for this resource server.")
        if AT_RESOURCE not in answer:  # So the provider has not checked the audience.
            raise ProviderUnavailable(f"{self.issuer} runs an older release than this service.")
        if answer.get("client_id") == personal_tokens.ACCOUNTS_CLIENT and not self._takes_keys:
            raise InvalidToken("This service does not accept the key of a service account.")
        return {name: answer[name] for name in answer.keys() - _NOT_CLAIMS}

    def _signed(self, token: str) -> dict[str, Any]:
        if re.fullmatch(personal_tokens.PATTERN, token):
            raise InvalidToken("This service checks signatures, and a personal token has none.")
        try:
            jwt = jwts.read(token, limits.TOKEN_LENGTH)
        except Invalid as fault:
            raise InvalidToken(f"{fault}{_pasting_hint(token)}") from None
        if jwt.typ not in (self._typ.lower(), picks.LIMITED_TYP):
            raise InvalidToken("It is not an access token.")
        if not jwt.is_signed_by([self._key(str(jwt.header.get("kid")))]):
            raise InvalidToken("Its signature is wrong.")
        claims = jwt.claims
        self._check(claims)
        for audience, scope in claims.get(SCOPE_BY_RESOURCE, {}).items():
            if audience in self._audiences:
                claims["scope"] = scope
        return claims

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

    def _key(self, kid: str) -> Key:
        if key := self._keys.find(kid):
            return key
        if self._keys.is_too_old:
            cause = self._keys.copy.get("outage", "")
            raise KeysUnavailable(f"The keys of {self.issuer} could not be fetched. {cause}")
        raise InvalidToken("Its key is not published.")


def _pasting_hint(token: str) -> str:
    """A token from a request is never tidied: other spellings would get past a host's deny list."""
    try:
        is_wrapped = pasted.token(token[: limits.TOKEN_LENGTH]) != token[: limits.TOKEN_LENGTH]
    except pasted.Unreadable as fault:
        return f" {fault}"
    return " Give the token alone, with no Bearer, quotes or spaces." if is_wrapped else ""


def _stepped_up(claims: dict[str, Any], demand: StepUp) -> dict[str, Any]:
    if (unmet := demand.refusal(claims)) is None:
        return claims
    refusal = InvalidToken(unmet.message)
    refusal.challenge = challenge(unmet, is_dpop="cnf" in claims)
    raise refusal


def _dpop_refusal(message: str, error: str = "invalid_token") -> InvalidToken:
    refusal = InvalidToken(message)
    refusal.challenge = challenge(is_dpop=True, error=error)
    return refusal
