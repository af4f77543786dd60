"""Using a refresh token. A public client's is replaced each time (RFC 9700 4.14.2)."""

from collections.abc import Callable
from datetime import timedelta

from django.utils import timezone

from connected_apps.core import db, grants, lookups, tokens
from connected_apps.core.access import MemberAccess
from connected_apps.core.issuing import REFRESH_TOKEN_LIFETIME
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Client, RefreshToken

# A client that lost our response has only the replaced token to retry with.
RETRY_PERIOD = timedelta(seconds=10)


def rotates(client: Client) -> bool:
    return client.is_public


def find(token: str, client: Client) -> tuple[RefreshToken, MemberAccess]:
    found = lookups.refresh_token(token)
    if found is None or found[1].client.id != client.id:
        raise Refusal(ErrorType.idp_refresh_token_not_found)
    stored, access = found
    if stored.replaced_at and timezone.now() - stored.replaced_at > RETRY_PERIOD:
        grants.end_replayed_family(stored.authorization, "refresh_token")
        raise Refusal(ErrorType.idp_refresh_token_already_used)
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
        elif current.filter(pk=stored.pk).exists():
            # Retries leave several current tokens. Using one replaces them all, or a thief
            # who got in as a retry would keep a chain of their own.
            current.update(replaced_at=now)
        save_tokens()
