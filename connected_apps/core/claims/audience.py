"""Where an access token works, and for what: its `aud` and `scope` claims."""

from connected_apps.conf import app_settings
from connected_apps.core.keys.jose import Claims
from connected_apps.core.policy.effective_access import Access
from connected_apps.formats.claim_names import SCOPE_BY_RESOURCE


def aud(access: Access) -> list[str]:
    names = [server.url for server in access.servers]
    if not any(server.only_this_audience for server in access.servers):
        names = [app_settings().project_id, access.client.access_token_custom_audience, *names]
    return [name for name in dict.fromkeys(names) if name]


def scope_claims(access: Access) -> Claims:
    """One `scope` cannot say that a token is worth less at one of its servers."""
    by_resource = access.scope_by_resource
    return {"scope": " ".join(access.scopes)} | (
        {SCOPE_BY_RESOURCE: by_resource} if by_resource else {}
    )
