"""What a caller may learn about a token (RFC 7662)."""

from dataclasses import dataclass

from connected_apps.core import claims, context, jose, tokens
from connected_apps.core.access import Access
from connected_apps.core.jose import Claims
from connected_apps.core.lookups import Caller
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessToken, RefreshToken


@dataclass(frozen=True)
class AuthorizationCheck:
    organization_id: str
    resource_id: str
    action: str

    def verdict(self, access: Access) -> Claims:
        if access.member is None or access.member.organization_id != self.organization_id:
            raise Refusal(ErrorType.session_authorization_tenancy_error)
        granting_scopes = access.granting_scopes(self.resource_id, self.action)
        if not granting_scopes:
            raise Refusal(ErrorType.session_authorization_error)
        return {"authorized": True, "granting_scopes": granting_scopes}


def introspect(
    token: str, found: tokens.Found | None, caller: Caller, check: AuthorizationCheck | None
) -> Claims:
    if found is None or not _may_see(caller, *found):
        return {"active": False}
    stored, access = found
    try:
        tokens.check(stored, access)
    except Refusal:
        return {"active": False}

    return {
        "active": True,
        **issued_claims(token, stored, access),
        "scope": " ".join(access.scopes),
        **claims.organization(access.member),
        **({"verdict": check.verdict(access)} if check else {}),
    }


def issued_claims(token: str, stored: AccessToken | RefreshToken, access: Access) -> Claims:
    if isinstance(stored, AccessToken):
        return {**jose.unverified_claims(token), "token_type": "access_token"}
    issued_at = int(stored.issued_at.timestamp())
    return {
        "iss": context.issuer(),
        "iat": issued_at,
        "nbf": issued_at,
        "exp": int(stored.expires_at.timestamp()),
        "sub": access.subject,
        "aud": claims.audience(access, stored.authorization.resources),
        "client_id": access.client.client_id,
        "scope": stored.authorization.scope,
        "token_type": "refresh_token",
    }


def _may_see(caller: Caller, stored: AccessToken | RefreshToken, access: Access) -> bool:
    if access.client.id == caller.client.id:
        return True
    # A public client proves nothing, so it cannot speak for a resource server.
    if caller.client.is_public or not isinstance(stored, AccessToken):
        return False
    return not caller.introspects_for.isdisjoint(stored.resources)
