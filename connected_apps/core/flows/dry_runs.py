"""What the token endpoint would say, for the inspector. A grant type's checks write nothing."""

from dataclasses import replace

from django.utils.translation import gettext as _

from connected_apps.core.flows import jwt_bearer
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import resource_servers
from connected_apps.core.policy.effective_access import of_member_id
from connected_apps.core.tokens.diagnosis import Finding
from connected_apps.errors import Refusal
from connected_apps.formats import limits
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client, Member


def of_assertion(assertion: str, found: Finding) -> Finding:
    """As if the client that it names had presented it, with the right DPoP proof."""
    claims, cnf = found.claims, found.claims.get("cnf")
    client = Client.objects.filter(id=Client.key_of(str(claims.get("client_id")))).first()
    if client is None:
        return replace(found, reason=_("This is an identity assertion for an unknown client_id."))
    jkt = str(cnf.get("jkt")) if isinstance(cnf, dict) else "any key"
    try:
        issuance = jwt_bearer.check(
            TokenRequest(client, Parameters({"assertion": assertion}), None, jkt, client.has_keys)
        )
    except Refusal as refusal:
        return replace(found, reason=refusal.detail or refusal.message)
    reason = _("This is an identity assertion, and its client can get a token for it.")
    return replace(found, active=True, reason=reason, access=issuance.access)


def exchanges(found: Finding) -> list[str]:
    """Who may exchange a live access token, and for what; or why nobody may."""
    access = found.access
    if not (found.active and access and found.claims.get("token_type") in ("access_token", "DPoP")):
        return []
    if found.exchanges >= limits.EXCHANGES:
        return [_("Nobody: it has come through as many exchanges as a token can.")]
    if access.member is None or not access.resources:
        return [_("No other client: only a member's token that is bound to a resource server is.")]
    allowed = [
        _("%(client)s, for %(urls)s") % {"client": client, "urls": ", ".join(sorted(urls))}
        + ("" if _is_allowed(access.member, client) else _(", if the organization allowed it"))
        for source in access.resources
        for id, urls in resource_servers.exchangers(access.policy.version, source).items()
        for client in Client.objects.filter(id=id, is_active=True)
    ]
    return allowed or [
        _("No other client: its resource server lists no client, or no server to call.")
    ]


def _is_allowed(member: Member, client: Client) -> bool:
    return of_member_id(client, member.id).is_allowed_by_organization
