"""A refresh token: a random string, which stands for its whole family."""

from typing import Any, Self

from django.utils import timezone

from connected_apps.core.claims import audience
from connected_apps.core.events import audit, context
from connected_apps.core.keys import secrets
from connected_apps.core.storage import queries
from connected_apps.core.tokens import families
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Grant, RefreshToken


class PresentedRefreshToken(PresentedToken):
    pattern = r"[^.]*\Z"  # Ours start with car_, but an imported token has no prefix.
    stored: RefreshToken

    @classmethod
    def find(cls, text: str, detail: queries.Detail = "all", caller_id: str = "") -> Self | None:
        if (found := queries.refresh_token_by_digest(secrets.digest(text), caller_id)) is None:
            return None
        stored, facts = found
        return cls(text, stored, families.access_of(stored.authorization, facts), (), facts.caller)

    def check(self, *, is_retry: bool = False) -> None:
        stored, access = self.stored, self.access
        if stored.replaced_at and not is_retry:
            raise Refusal(ErrorType.idp_refresh_token_already_used)
        if stored.expires_at <= timezone.now():
            raise Refusal(ErrorType.idp_refresh_token_expired)
        if access.client.is_public and not stored.dpop_jkt and access.requires_dpop:
            message = "The refresh token is older than the requirement of DPoP. Authorize again."
            raise Refusal(ErrorType.token_revoked, message)
        if not families.is_offline(stored.authorization, access):
            raise Refusal(ErrorType.token_revoked, "The client may no longer stay connected.")
        families.check_unrevoked(stored.authorization)
        access.check()

    def claims(self) -> dict[str, Any]:
        stored, access = self.stored, self.access
        return {
            "iss": context.issuer(),
            **dict.fromkeys(("iat", "nbf"), int(stored.issued_at.timestamp())),
            "exp": int(stored.expires_at.timestamp()),
            "sub": access.subject,
            "aud": audience.aud(access),
            "client_id": access.client.client_id,
            "scope": " ".join(access.granted.scopes),
            **stored.authorization.sign_in_claims,
            **({"cnf": {"jkt": stored.dpop_jkt}} if stored.dpop_jkt else {}),
        }

    def token_type(self) -> str:
        return "refresh_token"

    def revoke(self) -> None:
        family = self.stored.authorization
        # Webhooks are not told that a trial began, so they must not hear of its tokens.
        if families.revoke(family) and family.grant.kind != Grant.Kind.TRIAL:
            audit.record("refresh_token.revoked", family.grant)
