"""Exchanging an authorization code, once (RFC 6749 4.1.3)."""

from collections.abc import Callable

from django.utils import timezone

from connected_apps.core import db, grants, lookups
from connected_apps.core.access import Access, MemberAccess
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, Client


def find(code: str, client: Client) -> tuple[Authorization, MemberAccess]:
    found = lookups.authorization(code, client)
    if found is None:
        raise Refusal(ErrorType.idp_auth_code_not_found)
    return found


def check(authorization: Authorization, access: Access) -> None:
    """Call it once the redirect URI and the verifier have matched.

    Otherwise anyone who saw a public client's spent code could end the member's tokens.
    """
    if authorization.used_at:
        raise _replay(authorization)
    if authorization.code_expires_at <= timezone.now():
        raise Refusal(ErrorType.idp_auth_code_expired)
    grants.check_family(authorization)
    access.check()


def redeem(authorization: Authorization, save_tokens: Callable[[], None]) -> None:
    """Of any number of simultaneous calls, one claims the code and saves its tokens."""
    with db.atomic():
        unused = Authorization.objects.filter(pk=authorization.pk, used_at=None)
        if unused.update(used_at=timezone.now()):
            save_tokens()
            return
    raise _replay(authorization)


def _replay(authorization: Authorization) -> Refusal:
    grants.end_replayed_family(authorization, "code")
    return Refusal(ErrorType.idp_auth_code_already_used)
