"""An agent in the background asks a member for tokens: OpenID CIBA Core 1.0, in poll mode."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import Any

from django.db.models import Q
from django.utils import timezone

from connected_apps.core.approvals import asking
from connected_apps.core.consent import authorization_request, grants, id_token_hints
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.governance import connections
from connected_apps.core.governance.connections import Connection
from connected_apps.core.keys import secrets
from connected_apps.core.policy import effective_access
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits, summaries
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Approval, Client, Member, Organization

_HINTS = ("login_hint", "id_token_hint", "login_hint_token")


def start(client: Client, given: Parameters, web: asking.Web) -> tuple[str, Approval]:
    """Returns the auth_req_id. The client is checked, then the parameters, then the hint (7.2)."""
    asked = authorization_request.read(client, given, Via.BACKCHANNEL)
    if "openid" not in asked.scopes:  # 7.1
        raise Refusal(ErrorType.oauth_invalid_scope_requested, "The scope has to include openid.")
    if given.raw("request"):
        raise bad_request("Signed requests are not supported here. Send plain parameters.")
    kept = authorization_request.to_keep(given) | {"binding_message": _binding_message(given)}
    lifetime = _lifetime(given)
    connection = _connection(client, given)
    member, auth_req_id = connection.grant.member, secrets.generate("cab")
    if not effective_access.of_member_id(client, member.pk, asked.wanted).scopes:
        raise Refusal(ErrorType.oauth_invalid_scope_requested)
    new = Approval(
        kind=Approval.Kind.CIBA,
        digest=secrets.digest(auth_req_id),
        summary=summaries.ACCOUNT,
        expires_at=timezone.now() + lifetime,
    )
    request = {name: value for name, value in kept.items() if name not in _HINTS}
    try:
        with asking.held(member, connection.grant):
            return auth_req_id, asking.add(new, member, connection.grant, request, web)
    except Refusal as refusal:
        if refusal.error_type is ErrorType.too_many_requests:
            raise
        raise Refusal(ErrorType.unknown_user_id) from None


def request_of(client: Client, stored: dict[str, Any]) -> AuthorizationRequest:
    """The request is checked again for the page, as an authorization request is."""
    asked = authorization_request.read(client, Parameters(stored), Via.BACKCHANNEL)
    return replace(asked, was_shown=True, organization=None)


def _binding_message(given: Parameters) -> str:
    text = " ".join((given.get("binding_message") or "").split())
    if len(text) > limits.BINDING_MESSAGE_LENGTH or not text.isprintable():
        raise Refusal(ErrorType.invalid_binding_message)
    return text


def _lifetime(given: Parameters) -> timedelta:
    seconds = str(given.raw("requested_expiry") or "").strip()
    if seconds and not re.fullmatch(r"[1-9][0-9]{0,8}", seconds):
        raise bad_request("The requested_expiry must be a positive number of seconds.")
    return min(timedelta(seconds=int(seconds)), asking.LIFETIME) if seconds else asking.LIFETIME


def _connection(client: Client, given: Parameters) -> Connection:
    """Only among the client's own connections, so no answer says who else exists."""
    hints = given.pick(*_HINTS)
    if len(hints) != 1 or "login_hint_token" in hints:
        raise bad_request("Send either a login_hint or an id_token_hint.")
    if hint := hints.get("login_hint"):
        named = Q(pk=hint) | Member.has_email([hint[:320]])
    else:
        named = Q(pk=id_token_hints.read(hints["id_token_hint"], client.client_id).member_id)
    own = grants.consented().filter(client=client)
    members = Member.objects.filter(named, pk__in=own.values("member"))
    if organization := given.get("organization_id"):
        members = members.filter(organization=Organization.find(organization))
    found = connections.describe(
        own.filter(member__in=list(members.values_list("pk", flat=True)[:50]))
    )
    usable = [each for each in found if not each.obstacle and each.grant.member.user_id]
    if len(usable) > 1:
        raise bad_request("The login_hint fits several connections. Send organization_id too.")
    if not usable:
        raise Refusal(ErrorType.unknown_user_id)
    return usable[0]
