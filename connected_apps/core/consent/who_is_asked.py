"""Which members can answer an authorization request, and whether they must be asked for consent."""

from collections.abc import Sequence

from connected_apps.core.consent import grants
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.consent.callbacks import Callback
from connected_apps.core.policy.effective_access import MemberAccess, is_active, of_members
from connected_apps.errors import ErrorType
from connected_apps.formats import uris
from connected_apps.formats.picks import NO_PICKS
from connected_apps.models import Member, Organization
from connected_apps.models.rbac import OFFLINE_ACCESS


def options(request: AuthorizationRequest, members: Sequence[Member]) -> list[MemberAccess]:
    """What these members could grant, leaving out those that the request rules out."""
    given = {m.id: m for m in members if not request.member_ids or m.id in request.member_ids}
    found = of_members(request.client, list(given), request.wanted)
    active = [
        access
        for access in found
        if is_active(access.member)
        and is_same_person(request, given[access.subject], access.member)
    ]
    if request.organization is None:
        return active
    named = Organization.find(request.organization)
    return [access for access in active if access.member.organization == named]


def is_same_person(request: AuthorizationRequest, before: Member, now: Member) -> bool:
    """A user answers on our pages, and their member may have been linked to another user since."""
    return request.via in Via.API or before.user_id == now.user_id


def can_approve(access: MemberAccess) -> bool:
    return access.is_allowed_by_organization and bool(access.scopes)


def obstacle(options: Sequence[MemberAccess]) -> ErrorType:
    """Why none of them can approve."""
    if not options:
        return ErrorType.member_not_active
    if any(access.is_allowed_by_organization for access in options):
        return ErrorType.access_denied
    if any(access.is_offered for access in options):
        return ErrorType.connected_app_not_allowed_for_org
    return ErrorType.connected_app_not_published


def is_required(request: AuthorizationRequest, callback: Callback, access: MemberAccess) -> bool:
    client = request.client
    if "consent" in request.prompt:
        return True
    # Any program on the device could pose as this client (RFC 8252 8.6). A host's own page
    # decides that for the host's own apps.
    can_be_posed_as = client.is_public and uris.reaches_device(callback.redirect_uri)
    if can_be_posed_as and not (request.via in Via.API and client.is_first_party):
        return True
    grant = grants.consented().filter(member=access.member, client=client).first()
    if grant and grant.declined.intersection(access.scopes):  # Even from a first party.
        return True
    chosen = grant.chosen if grant else NO_PICKS
    if chosen.changed({**request.preselected, **request.picked}) != chosen:
        return True
    if client.is_first_party and client.bypass_consent_for_offline_access:
        return False
    if OFFLINE_ACCESS in access.scopes:  # OpenID Connect Core 11
        return True
    needed = request.with_implied(() if client.is_first_party else access.scopes)
    if client.is_first_party and not needed:
        return False
    return grant is None or not grant.covers(needed, access.resource_urls)
