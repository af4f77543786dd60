"""The live checks on a presented token, and its revocation."""

from django.utils import timezone

from connected_apps.core import audit, db, grants, lookups
from connected_apps.core.access import Access
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessToken, Client, RefreshToken

Found = tuple[AccessToken | RefreshToken, Access]


def find(token: str, detail: lookups.Detail = "all") -> Found | None:
    """A digest that matches proves that we issued the token, so no signature is checked.

    The shape tells the two kinds apart, which makes `token_type_hint` unnecessary.
    """
    return lookups.access_token(token, detail) if "." in token else lookups.refresh_token(token)


def check(stored: AccessToken | RefreshToken, access: Access) -> None:
    """Raise the reason why a token is not active, if there is one."""
    if isinstance(stored, AccessToken):
        check_access_token(stored, access)
    elif stored.replaced_at:
        raise Refusal(ErrorType.idp_refresh_token_already_used)
    else:
        check_refresh_token(stored, access)


def check_access_token(stored: AccessToken, access: Access) -> None:
    if stored.expires_at <= timezone.now():
        raise Refusal(ErrorType.token_expired)
    if stored.revoked_at:
        raise Refusal(ErrorType.token_revoked)
    if stored.signing_key.revoked_at:
        raise Refusal(ErrorType.signing_key_revoked)
    if stored.authorization:
        grants.check_family(stored.authorization)
    access.check()


def check_refresh_token(stored: RefreshToken, access: Access) -> None:
    if stored.expires_at <= timezone.now():
        raise Refusal(ErrorType.idp_refresh_token_expired)
    grants.check_family(stored.authorization)
    access.check()


def revoke(token: str, client: Client) -> None:
    """RFC 7009 2.1. Another client's token is left alone, with the same answer as for none."""
    found = find(token)
    if found is None or found[1].client.id != client.id:
        return
    stored = found[0]
    with db.atomic():
        if isinstance(stored, AccessToken):
            unrevoked = AccessToken.objects.filter(pk=stored.pk, revoked_at=None)
            unrevoked.update(revoked_at=timezone.now())
        elif grants.revoke_family(stored.authorization):
            grant = stored.authorization.grant
            audit.record("refresh_token.revoked", grant, member_id=grant.member_id)
