"""What the token endpoint would say, for the inspector. It runs the checks, and issues nothing."""

from dataclasses import replace

from django.utils.translation import gettext as _

from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import resource_servers
from connected_apps.core.policy.effective_access import Access, of_member_id
from connected_apps.core.tokens.access_tokens import PresentedAccessToken
from connected_apps.core.tokens.diagnosis import Diagnosis
from connected_apps.errors import Refusal
from connected_apps.formats import limits
from connected_apps.formats.grant_types import GrantType
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client


def of_assertion(assertion: str, found: Diagnosis) -> Diagnosis:
    """As if the client that it names had presented it, with the right DPoP proof."""
    claims, cnf = found.claims, found.claims.get("cnf")
    client = Client.objects.filter(id=Client.key_of(str(claims.get("client_id")))).first()
    if client is None:
        return replace(found, reason=_("This is an identity assertion for an unknown client_id."))
    jkt = str(cnf.get("jkt")) if isinstance(cnf, dict) else "any key"
    parameters = Parameters({"grant_type": GrantType.JWT_BEARER, "assertion": assertion})
    try:
        issuance = grant_types.check(TokenRequest(client, parameters, None, jkt, client.has_keys))
    except Refusal as refusal:
        return replace(found, reason=refusal.detail or refusal.message)
    reason = _("This is an identity assertion, and its client can get a token for it.")
    return replace(found, active=True, reason=reason, access=issuance.access)


def exchanges(found: Diagnosis) -> list[str]:
    """Who may exchange a live access token, and for what; or why nobody may."""
    if not (found.active and isinstance(found.token, PresentedAccessToken)):
        return []
    access = found.token.access
    if len(found.token.hops) >= limits.EXCHANGES:
        return [_("Nobody: it has come through as many exchanges as a token can.")]
    if access.member is None or not access.resource_urls:
        return [_("No other client: only a member's token that is bound to a resource server is.")]
    allowed = [
        _("%(client)s, for %(urls)s") % {"client": client, "urls": ", ".join(sorted(urls))}
        + ("" if _is_allowed(access, client) else _(", if the organization allowed it"))
        for source in access.resource_urls
        for id, urls in resource_servers.exchangers(access.policy.version, source).items()
        for client in Client.objects.filter(id=id, is_active=True)
    ]
    return allowed or [
        _("No other client: its resource server lists no client, or no server to call.")
    ]


def _is_allowed(access: Access, client: Client) -> bool:
    return of_member_id(client, access.subject, access.granted).is_allowed_by_organization
