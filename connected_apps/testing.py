"""For the host's tests."""

import uuid
from collections.abc import Sequence
from urllib.parse import urljoin

from django.utils import timezone
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from connected_apps.adapter import Authentication
from connected_apps.conf import app_settings
from connected_apps.core.clients import lifecycle
from connected_apps.core.consent import approval, authorization_request, who_is_asked
from connected_apps.core.events import context
from connected_apps.core.policy import rbac, resource_servers, scopes
from connected_apps.core.tokens import possession
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import dpop
from connected_apps.models import Client, Member

__all__ = ["DPoPKey", "access_token"]

_CLIENT_ID = "connected-app-test"


class DPoPKey:
    """A client's key, for a token that is bound to it."""

    def __init__(self) -> None:
        self._jwk = JWK.generate(kty="EC", crv="P-256")
        self.thumbprint: str = self._jwk.thumbprint()

    def headers(self, method: str, path: str, token: str) -> dict[str, str]:
        """For one request, to a path on this site or to a whole URL."""
        claims = {
            "jti": str(uuid.uuid4()),
            "htm": method.upper(),
            "htu": urljoin(context.issuer(), path).partition("?")[0],
            "iat": int(timezone.now().timestamp()),
            "ath": dpop.ath(token),
            **({"nonce": possession.nonce()} if app_settings().DPOP_NONCES else {}),
        }
        header = {"typ": "dpop+jwt", "alg": "ES256", "jwk": self._jwk.export_public(as_dict=True)}
        proof = JWT(header, claims)
        proof.make_signed_token(self._jwk)
        return {"Authorization": f"DPoP {token}", "DPoP": proof.serialize()}


def access_token(
    member: Member,
    scope: str | None = None,
    *,
    client: Client | None = None,
    resources: Sequence[str] = (),
    dpop_key: DPoPKey | None = None,
    authentication: Authentication | None = None,
) -> str:
    """A real token, as if the member had consented. Their roles limit it as they would any other.

    With no `scope`, it asks for `openid email profile` and every scope of the policy.
    Raises ValueError if no such token could be issued.
    """
    try:
        issuance = _issuance(member, scope, client or _test_client(), resources, authentication)
        issuance = issuance.bound_to(dpop_key.thumbprint if dpop_key else "")
    except Refusal as refusal:
        raise ValueError(refusal.message) from None
    token = issuance.access_token()
    issuance.save(token)
    return token


def _issuance(
    member: Member,
    scope: str | None,
    client: Client,
    resources: Sequence[str],
    how: Authentication | None,
) -> Issuance:
    policy = rbac.current_policy()
    servers = resource_servers.named(policy.version, resources)
    if scope is None:
        scope = " ".join([*scopes.DEFAULT_SCOPES, *policy.scopes])
    requested = (
        scopes.for_members(client, policy, scope, servers, strict=True) if scope.strip() else ()
    )
    request = authorization_request.AuthorizationRequest(
        client, requested, authorization_request.Via.API_SUBMIT, servers
    )
    options = who_is_asked.options(request, [member])
    if not options:
        raise Refusal(ErrorType.member_not_active)
    authorization = approval.record(request, options[0], how or Authentication(), timezone.now())
    return Issuance("authorization_code", options[0].at(*authorization.resources), authorization)


def _test_client() -> Client:
    client = Client.objects.filter(id=_CLIENT_ID).first()
    if client is None:
        client = Client(id=_CLIENT_ID, name="Test client")
        lifecycle.create(client)
    return client
