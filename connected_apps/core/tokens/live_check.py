"""The live check on a presented token: is all that it hangs from still in order?"""

from django.utils import timezone

from connected_apps.core.policy.effective_access import Access
from connected_apps.core.tokens import chains, families
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import AccessToken, RefreshToken


def check(stored: AccessToken | RefreshToken, access: Access, *, is_retry: bool = False) -> None:
    """Raise the reason why a token is not active, if there is one."""
    _check_one(stored, access, is_retry)
    if isinstance(stored, AccessToken) and stored.exchanged_from:
        chains.check_links(stored, access)
        for hop in stored.hops:
            try:
                _check_one(hop.stored, hop.access, False)
            except Refusal as cause:
                message = f"It was exchanged from a token that no longer works. {cause.message}"
                raise Refusal(ErrorType.token_revoked, message) from None


def _check_one(stored: AccessToken | RefreshToken, access: Access, is_retry: bool) -> None:
    has_expired = stored.expires_at <= timezone.now()
    if isinstance(stored, RefreshToken):
        if stored.replaced_at and not is_retry:
            raise Refusal(ErrorType.idp_refresh_token_already_used)
        if has_expired:
            raise Refusal(ErrorType.idp_refresh_token_expired)
        if access.client.is_public and not stored.dpop_jkt and access.requires_dpop:
            message = "The refresh token is older than the requirement of DPoP. Authorize again."
            raise Refusal(ErrorType.token_revoked, message)
        if not families.is_offline(stored.authorization, access):
            raise Refusal(ErrorType.token_revoked, "The client may no longer stay connected.")
    elif has_expired:
        raise Refusal(ErrorType.token_expired)
    elif stored.revoked_at:
        raise Refusal(ErrorType.token_revoked)
    elif stored.signing_key.revoked_at:
        raise Refusal(ErrorType.signing_key_revoked)
    elif not stored.dpop_jkt and access.requires_dpop:
        raise Refusal(ErrorType.token_not_bound)
    if stored.authorization:
        families.check_unrevoked(stored.authorization)
    access.check()


def check_presented(stored: AccessToken, access: Access) -> None:
    """The same, in the words of a resource server (RFC 6750 3.1)."""
    try:
        check(stored, access)
    except Refusal as cause:
        if cause.error_type.error == "invalid_token":
            raise
        raise Refusal(ErrorType.invalid_token, cause.message) from None
