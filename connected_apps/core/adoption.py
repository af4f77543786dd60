"""Taking over a refresh token that another provider issued, so that its app need not reconnect."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.adapter import Authentication
from connected_apps.core.consent import approval, grants, who_is_asked
from connected_apps.core.consent.authorization_request import AuthorizationRequest
from connected_apps.core.directory import members
from connected_apps.core.events import audit
from connected_apps.core.personal import adopted, ending, making
from connected_apps.core.policy import rbac, resource_servers, scopes
from connected_apps.core.storage import db
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.minting import REFRESH_TOKEN_LIFETIME
from connected_apps.core.tokens.refresh_tokens import PresentedRefreshToken
from connected_apps.errors import bad_request
from connected_apps.formats import personal_tokens
from connected_apps.models import Client, Member, PersonalToken, RefreshToken
from connected_apps.models.rbac import OFFLINE_ACCESS


@dataclass(frozen=True)
class ForeignToken:
    label: str
    digest: str = field(repr=False)
    #: Empty if the provider has kept only the digest.
    text: str = field(repr=False)
    client_id: str
    user: Any
    scopes: tuple[str, ...]
    resource_urls: tuple[str, ...]
    expires_at: datetime | None


def adopt(token: ForeignToken) -> bool:
    """False if it is here already. Raises Refusal, with the reason, if it cannot be adopted."""
    if RefreshToken.objects.filter(digest=token.digest).exists():
        return False
    client, policy = Client.objects.filter(id=token.client_id).first(), rbac.current_policy()
    if client is None or client.is_machine:
        raise bad_request("Its application was not imported as a client that acts for members.")
    is_found = personal_tokens.is_adopted(token.text)  # `any_token` tries both kinds.
    if not is_found and lookup.kind_of(token.text) is not PresentedRefreshToken:
        raise bad_request("It has a dot, or would be taken for another kind of token.")
    if not token.scopes:
        raise bad_request("It has no scope.")
    servers = resource_servers.named(policy.version, token.resource_urls, or_below=False)
    held = scopes.for_members(client, policy, " ".join(token.scopes), servers, strict=True)
    names = tuple(dict.fromkeys([*held.scopes, OFFLINE_ACCESS]))
    request = AuthorizationRequest(client, replace(held, scopes=names))
    with db.atomic():
        # Suspended ones count: the token may have been meant for any of the user's organizations.
        own = members.memberships(token.user)
        if len(own) > 1:
            raise bad_request("Its user is a member of several organizations.")
        options = who_is_asked.options(request, own)
        if not options:
            raise bad_request("Its user is not an active member of any organization.")
        (access,) = options
        if access.withheld_scopes:
            raise bad_request(f"The member's roles do not cover {access.withheld_scopes[0]}.")
        earlier = grants.listed().filter(member=access.member, client=client)
        if earlier.exclude(revoked_at=None):
            raise bad_request("The member's grant to this client has been revoked here.")
        now = timezone.now()
        latest = now + REFRESH_TOKEN_LIFETIME
        RefreshToken.objects.create(
            authorization=approval.record(request, access, Authentication(), now),
            digest=token.digest,
            issued_at=now,
            expires_at=min(latest, token.expires_at or latest),
        )
    return True


@sensitive_variables()
def adopt_authtoken(text: str, user: Any, wanted: Sequence[str], days: int) -> PersonalToken | None:
    """Make a personal token of a token of DRF's authtoken. None if it was adopted before.

    Raises Refusal or ValidationError, with the reason, if it cannot be adopted.
    """
    if not personal_tokens.is_adopted(text):
        raise bad_request("It is not 40 hexadecimal digits, as the tokens that DRF makes are.")
    with db.atomic():
        if not adopted.record(text):
            return None
        # Suspended ones count: the token may have been meant for any of the user's organizations.
        own = [each for each in members.memberships(user) if each.status != Member.Status.DELETED]
        if len(own) != 1:
            slugs = ", ".join(sorted(each.organization.slug for each in own))
            which = f"several organizations ({slugs})" if own else "no organization"
            raise bad_request(f"Its user is a member of {which}.")
        with making.held(own[0]) as access:
            if not (allowed := [scope for scope in wanted if scope in access.scopes]):
                raise bad_request("The member's roles allow none of the scopes.")
            days = min(days, making.longest_days(access.owner))
            token = making.row_for(access, text, "API token", allowed, days)
            token.is_adopted = True
            token.save(force_insert=True)
            audit.record_all([ending.event("created", token, scopes=allowed, is_adopted=True)])
    return token
