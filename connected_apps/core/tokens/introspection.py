"""What a caller may learn about a token (RFC 7662)."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from connected_apps.core.claims import audience, identity
from connected_apps.core.events import context
from connected_apps.core.keys import jose
from connected_apps.core.policy import resource_servers
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.storage.queries import Caller
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.claim_names import AT_RESOURCE


@dataclass(frozen=True)
class AuthorizationCheck:
    organization_id: str
    resource_id: str
    action: str

    def verdict(self, access: Access, keeps_to: Collection[str] = ()) -> jose.Claims:
        scopes = access.granting_scopes(self.resource_id, self.action)
        verdict = self.verdict_by("granting_scopes", scopes, access)
        for limit in access.limits.unkept(keeps_to):
            if self.resource_id in limit.resources:
                message = (
                    f"The token is limited to some {limit.type}. Send keeps_to={limit.type}, "
                    "and keep to the authorization_details of the answer."
                )
                raise Refusal(ErrorType.session_authorization_error, message)
        if access.limits.unkept(keeps_to).hide_permission(self.resource_id, self.action):
            message = "Each such call needs the member's approval, which this check cannot ask for."
            raise Refusal(ErrorType.session_authorization_error, message)
        return verdict

    def verdict_by(self, name: str, grounds: list[str], access: Access) -> jose.Claims:
        if access.organization is None or access.organization.id != self.organization_id:
            raise Refusal(ErrorType.session_authorization_tenancy_error)
        if not grounds:
            raise Refusal(ErrorType.session_authorization_error)
        return {"authorized": True, name: grounds}


def introspect(
    token: PresentedToken | None,
    caller: Caller,
    check: AuthorizationCheck | None,
    for_resource: str | None = None,
    keeps_to: Collection[str] = (),
) -> jose.Claims:
    """With `for_resource`, the answer is about that resource server alone, and says more."""
    if (token := live_at(token, caller, for_resource)) is None:
        return {"active": False}
    access = token.access
    token.note_use()
    return {
        "active": True,
        **audience.with_present_scopes(token.claims(), access, keeps_to),
        "token_type": token.token_type(),
        **audience.details(access),  # RFC 9396 9.2
        **identity.organization(access.organization),
        **({"verdict": check.verdict(access, keeps_to)} if check else {}),
        **({AT_RESOURCE: _at_resource(access, keeps_to)} if for_resource else {}),
    }


def live_at(
    token: PresentedToken | None, caller: Caller, for_resource: str | None
) -> PresentedToken | None:
    """The token as the caller may see it. None if it is not active, or is not theirs to see."""
    servers = _speaks_for(caller, for_resource)
    if token is None or not (access := _as_seen_by(caller, servers, token, not for_resource)):
        context.note_outcome(ErrorType.invalid_token.name)
        return None
    token = token if access is token.access else replace(token, access=access)
    try:
        token.check()
    except Refusal as refusal:
        context.note_outcome(refusal.cause.name)
        return None
    return token


def _speaks_for(caller: Caller, for_resource: str | None) -> Collection[str]:
    """The URLs of the caller's resource servers. A public client proves nothing, and has none."""
    own = resource_servers.introspected_by(caller.cache_version, caller.client.id)
    own = frozenset() if caller.client.is_public else own
    if not for_resource:
        return own
    (server,) = resource_servers.named(caller.cache_version, [for_resource], or_below=False)
    if server.url not in own:  # An error, or the server would take every token for revoked.
        message = f"The resource server {server.url} does not list this client as one of its own."
        raise Refusal(ErrorType.invalid_target, message)
    return [server.url]


def _at_resource(access: Access, keeps_to: Collection[str]) -> jose.Claims:
    grantable, unkept = access.grantable, access.limits.unkept(keeps_to)
    actions = [(name, each) for name, named in access.policy.actions.items() for each in named]
    return {
        "organization_id": access.organization and access.organization.id,
        "scopes": sorted(unkept.unhidden({*access.scopes, *filter(access.covers, grantable)})),
        "permissions": [
            each
            for each in actions
            if access.granting_scopes(*each) and not unkept.hide_permission(*each)
        ],
        "grantable": {scope: sorted(permissions) for scope, permissions in grantable.items()},
        **({"limits": [limit._asdict() for limit in access.limits]} if access.picks else {}),
        **({"asked": access.limits.asked._asdict()} if access.asks else {}),
    }


def _as_seen_by(
    caller: Caller, servers: Collection[str], token: PresentedToken, sees_its_own: bool
) -> Access | None:
    """A resource server learns what the token is worth there. None if the caller may not ask."""
    access = token.access
    if not token.is_an_apps:  # It is for every resource server.
        return access.at(*sorted(servers)) if servers else None
    if token.is_for_apis and (own := [url for url in access.resource_urls if url in servers]):
        return access.at(*own)
    return access if sees_its_own and access.client.id == caller.client.id else None
