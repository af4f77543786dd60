"""An access token: a JWT, with a row that lets it be revoked."""

from typing import Any, Self

from django.utils import timezone

from connected_apps.core.events import context, metrics
from connected_apps.core.keys import secrets
from connected_apps.core.policy import effective_access, rbac
from connected_apps.core.policy.effective_access import Access
from connected_apps.core.storage import queries
from connected_apps.core.tokens import chains
from connected_apps.core.tokens.presented import PresentedToken, check_row
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import jwts
from connected_apps.models import AccessToken


class PresentedAccessToken(PresentedToken):
    pattern = r"[^.]*\.[^.]*\."  # Also a JWT that was damaged, so that an API refuses it.
    is_for_apis = True
    stored: AccessToken

    @classmethod
    def may_be_ours(cls, text: str) -> bool:
        return jwts.unverified_claims(text).get("iss") == context.issuer()

    @classmethod
    @metrics.live_check("access_token")
    def find(cls, text: str, detail: queries.Detail = "all", caller_id: str = "") -> Self | None:
        found = queries.access_token_by_digest(secrets.digest(text), detail, caller_id)
        if found is None:
            return None
        stored, facts = found
        if stored.authorization is None:
            policy = rbac.policy_at(facts.cache_version)
            access = Access(stored.client, None, policy, stored.granted)
        else:
            grant = stored.authorization.grant
            access = effective_access.of_grant(stored.client, grant, facts, stored.granted)
        if stored.exchanged_from:
            return cls(text, stored, *chains.follow(stored, access), facts.caller)
        return cls(text, stored, access, (), facts.caller)

    def check(self) -> None:
        super().check()
        if self.stored.exchanged_from:
            chains.check_links(self.stored, self.access, self.hops)
        for hop in self.hops:
            try:
                check_row(hop.stored, hop.access)
            except Refusal as cause:
                message = f"It was exchanged from a token that no longer works. {cause.message}"
                raise Refusal(ErrorType.token_revoked, message) from None

    def claims(self) -> dict[str, Any]:
        return jwts.unverified_claims(self.text)

    def token_type(self) -> str:
        return "DPoP" if self.stored.dpop_jkt else "access_token"  # RFC 9449 6.2

    def revoke(self) -> None:
        unrevoked = AccessToken.objects.filter(pk=self.stored.pk, revoked_at=None)
        unrevoked.update(revoked_at=timezone.now())
