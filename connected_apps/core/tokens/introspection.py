"""What a caller may learn about a token (RFC 7662)."""

from dataclasses import dataclass

from connected_apps.core.claims import audience, identity
from connected_apps.core.events import context
from connected_apps.core.keys import jose
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.storage.queries import Caller
from connected_apps.core.tokens import finding, live_check
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.claim_names import SCOPE_BY_RESOURCE
from connected_apps.models import AccessToken, RefreshToken


@dataclass(frozen=True)
class AuthorizationCheck:
    organization_id: str
    resource_id: str
    action: str

    def verdict(self, access: Access) -> jose.Claims:
        scopes = access.granting_scopes(self.resource_id, self.action)
        return self.verdict_by("granting_scopes", scopes, access)

    def verdict_by(self, name: str, grounds: list[str], access: Access) -> jose.Claims:
        if access.member is None or access.member.organization_id != self.organization_id:
            raise Refusal(ErrorType.session_authorization_tenancy_error)
        if not grounds:
            raise Refusal(ErrorType.session_authorization_error)
        return {"authorized": True, name: grounds}


def introspect(
    token: str, found: finding.Found | None, caller: Caller, check: AuthorizationCheck | None
) -> jose.Claims:
    if found is None or (access := _as_seen_by(caller, *found)) is None:
        return {"active": False}
    stored = found[0]
    try:
        live_check.check(stored, access)
    except Refusal:
        return {"active": False}

    issued = issued_claims(token, stored, access)
    issued.pop(SCOPE_BY_RESOURCE, None)
    return {
        "active": True,
        **issued,
        **audience.scope_claims(access),
        **identity.organization(access.member),
        **({"verdict": check.verdict(access)} if check else {}),
    }


def issued_claims(token: str, stored: AccessToken | RefreshToken, access: Access) -> jose.Claims:
    if isinstance(stored, AccessToken):
        kind = "DPoP" if stored.dpop_jkt else "access_token"  # RFC 9449 6.2
        return {**jose.unverified_claims(token), "token_type": kind}
    issued_at = int(stored.issued_at.timestamp())
    return {
        "iss": context.issuer(),
        "iat": issued_at,
        "nbf": issued_at,
        "exp": int(stored.expires_at.timestamp()),
        "sub": access.subject,
        "aud": audience.aud(access),
        "client_id": access.client.client_id,
        "scope": stored.authorization.scope,
        "token_type": "refresh_token",
        **stored.authorization.sign_in_claims,
        **({"cnf": {"jkt": stored.dpop_jkt}} if stored.dpop_jkt else {}),
    }


def _as_seen_by(
    caller: Caller, stored: AccessToken | RefreshToken, access: Access
) -> Access | None:
    """A resource server learns what the token is worth there. None if the caller may not ask."""
    # A public client proves nothing, so it cannot speak for a resource server.
    may_speak = isinstance(stored, AccessToken) and not caller.client.is_public
    if may_speak and (own := [url for url in access.resources if url in caller.introspects_for]):
        return access.at(*own)
    return access if access.client.id == caller.client.id else None
