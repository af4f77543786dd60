"""Using a refresh token. A public client's is replaced each time (RFC 9700 4.14.2)."""

from collections.abc import Callable
from datetime import timedelta

from django.utils import timezone

from connected_apps.conf import app_settings
from connected_apps.core import db, grants, lookups, tokens
from connected_apps.core.access import MemberAccess
from connected_apps.core.issuing import REFRESH_TOKEN_LIFETIME
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Client, RefreshToken


def rotates(client: Client) -> bool:
    return client.is_public


def find(token: str, client: Client) -> tuple[RefreshToken, MemberAccess]:
    found = lookups.refresh_token(token)
    if found is None or found[1].client.id != client.id:
        raise Refusal(ErrorType.idp_refresh_token_not_found)
    stored, access = found
    if _is_replay(stored, client):
        raise _replay(stored)
    tokens.check_refresh_token(stored, access)
    return found


def redeem(stored: RefreshToken, client: Client, save_tokens: Callable[[], None]) -> None:
    now = timezone.now()
    with db.atomic():
        # Claiming the family's row makes its refreshes and its revocation take turns.
        family = Authorization.objects.filter(pk=stored.authorization_id, revoked_at=None)
        if not family.update(used_at=now):
            raise Refusal(ErrorType.token_revoked)
        current = RefreshToken.objects.filter(authorization=stored.authorization, replaced_at=None)
        if not rotates(client):
            current.update(expires_at=now + REFRESH_TOKEN_LIFETIME)
            return save_tokens()
        if current.filter(pk=stored.pk).update(replaced_at=now):
            # Retries leave several current tokens. Using one ends the others, or a thief who
            # got in as a retry would keep a chain of their own.
            current.update(replaced_at=now, is_superseded=True)
            return save_tokens()
        # It may have been replaced while we waited for the family's row.
        stored.refresh_from_db(fields=["replaced_at", "is_superseded"])
        if not _is_replay(stored, client):
            return save_tokens()
    raise _replay(stored)


def _is_replay(stored: RefreshToken, client: Client) -> bool:
    """A client that lost our response has only the token that it presented to retry with."""
    if stored.replaced_at is None:
        return False
    seconds = client.refresh_retry_seconds
    period = timedelta(seconds=app_settings().REFRESH_RETRY_SECONDS if seconds is None else seconds)
    return stored.is_superseded or not period or timezone.now() - stored.replaced_at > period


def _replay(stored: RefreshToken) -> Refusal:
    grants.end_replayed_family(stored.authorization, "refresh_token")
    return Refusal(ErrorType.idp_refresh_token_already_used)
