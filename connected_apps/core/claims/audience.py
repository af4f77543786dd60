"""Where an access token works, and for what: its `aud` and `scope` claims."""

from collections.abc import Collection

from connected_apps.conf import app_settings
from connected_apps.core.keys.jose import Claims
from connected_apps.core.policy.effective_access import Access
from connected_apps.formats import picks
from connected_apps.formats.claim_names import (
    SCOPE_BY_LIMIT,
    SCOPE_BY_RESOURCE,
    SCOPE_WITH_APPROVAL,
)

_ABOUT_SCOPES = (SCOPE_BY_RESOURCE, SCOPE_BY_LIMIT, SCOPE_WITH_APPROVAL)


def aud(access: Access) -> list[str]:
    names = [server.url for server in access.servers]
    if not any(server.only_this_audience for server in access.servers):
        names = [app_settings().project_id, access.client.access_token_custom_audience, *names]
    return [name for name in dict.fromkeys(names) if name]


def scope_claims(access: Access, keeps_to: Collection[str] = ()) -> Claims:
    """`scope` has only what is safe for a reader who keeps to no other limits than these."""
    unkept = access.limits.unkept(keeps_to)
    claims: Claims = {"scope": " ".join(unkept.unhidden(access.scopes))}
    if by_resource := access.scope_by_resource:  # It is worth less at one of its servers.
        claims[SCOPE_BY_RESOURCE] = {
            url: " ".join(unkept.unhidden(scope.split())) for url, scope in by_resource.items()
        }
    if asked := access.limits.asked:
        claims[SCOPE_WITH_APPROVAL] = " ".join(s for s in access.scopes if s in asked.scopes)
    if access.picks:
        claims[SCOPE_BY_LIMIT] = {
            limit.type: " ".join(scope for scope in access.scopes if scope in limit.scopes)
            for limit in access.limits
        }
    return claims


def with_present_scopes(issued: Claims, access: Access, keeps_to: Collection[str] = ()) -> Claims:
    """A token's claims, with what its scopes are worth now in place of what they were."""
    kept = {k: v for k, v in issued.items() if k not in _ABOUT_SCOPES}
    return kept | scope_claims(access, keeps_to)


def details(access: Access) -> Claims:
    """The rows that it reaches. A JWT leaves them out, since they are many and can change."""
    return {picks.PARAMETER: access.visible_picks.as_details()} if access.visible_picks else {}
