"""Using a refresh token (RFC 6749 6). A public client's is rotated each time."""

from datetime import timedelta
from functools import partial
from typing import Any

from django.utils import timezone

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import scopes
from connected_apps.core.storage import db, queries
from connected_apps.core.tokens import families, minting, possession
from connected_apps.core.tokens.refresh_tokens import PresentedRefreshToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client, RefreshToken


def check(request: TokenRequest) -> minting.Issuance:
    client, parameters = request.client, request.parameters
    token = parameters.require("refresh_token")

    found = PresentedRefreshToken.find(token)  # RFC 6749 6: it was issued to this client.
    if found is None or found.access.client.id != client.id:
        raise Refusal(ErrorType.idp_refresh_token_not_found)
    stored, access = found.stored, found.access
    context.note_organization(access.organization)

    # RFC 9449 5. Before the next check, so that a thief with no key cannot end the family.
    possession.check_key(stored.dpop_jkt, request.dpop_jkt)

    if _is_replay(stored, client):  # RFC 9700 4.14.2
        raise _replay(stored)

    found.check(is_retry=bool(stored.replaced_at))

    access = scopes.narrow(access, parameters.get("scope"))  # RFC 6749 6, for this answer only
    access = scopes.bind(access, parameters.resource_urls())  # RFC 8707 2.2

    rotates = client.is_public  # RFC 9700 4.14.2
    return minting.Issuance(
        access,
        stored.authorization,
        redeem=partial(_rotate, stored, client) if rotates else partial(_prolong, stored),
        # Even the same one is sent, because some clients store each answer over the last.
        refresh_token=minting.new_refresh_token() if rotates else token,
        repeats_refresh_token=not rotates,
    )


def _rotate(stored: RefreshToken, client: Client, insert: minting.Insert) -> None:
    now = timezone.now()
    with db.atomic():
        current = _claim_family(stored)
        if queries.update(RefreshToken, {**current, "id": stored.pk}, replaced_at=now):
            # Retries leave several current tokens. Using one ends the others, or a thief who
            # got in as a retry would keep a chain of their own.
            queries.update(RefreshToken, current, replaced_at=now, is_superseded=True)
            return insert()
        # It may have been replaced while we waited for the family's row.
        stored.refresh_from_db(fields=["replaced_at", "is_superseded"])
        if not _is_replay(stored, client):
            return insert()
    raise _replay(stored)


def _prolong(stored: RefreshToken, insert: minting.Insert) -> None:
    expiry = stored.authorization.grant.limit_expiry(
        timezone.now() + minting.REFRESH_TOKEN_LIFETIME
    )
    with db.atomic():
        queries.update(RefreshToken, _claim_family(stored), expires_at=expiry)
        insert()


def _claim_family(stored: RefreshToken) -> dict[str, Any]:
    """Returns the condition that names the family's current tokens."""
    if not families.claim(stored.authorization):
        raise Refusal(ErrorType.token_revoked)
    return {"authorization_id": stored.authorization_id, "replaced_at": None}


def _is_replay(stored: RefreshToken, client: Client) -> bool:
    """A client that lost our response has only the token that it presented to retry with."""
    if stored.replaced_at is None:
        return False
    seconds = client.refresh_retry_seconds
    period = timedelta(seconds=app_settings().REFRESH_RETRY_SECONDS if seconds is None else seconds)
    return stored.is_superseded or not period or timezone.now() - stored.replaced_at > period


def _replay(stored: RefreshToken) -> Refusal:
    error_type = ErrorType.idp_refresh_token_already_used
    return families.replay(stored.authorization, "refresh_token", error_type)
