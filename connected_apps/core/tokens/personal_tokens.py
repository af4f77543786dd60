"""A personal token or a key: an opaque string that a script sends to an API."""

from datetime import timedelta
from functools import partial
from typing import Any, Self

from django.db import connections
from django.utils import timezone

from connected_apps.conf import app_settings
from connected_apps.core.claims import audience, identity
from connected_apps.core.events import context, metrics
from connected_apps.core.keys import secrets
from connected_apps.core.personal import adopted, ending
from connected_apps.core.policy import personal_access
from connected_apps.core.storage import db, queries
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import personal_tokens
from connected_apps.models import PersonalToken

_USE_IS_NOTED_EVERY = timedelta(minutes=1)


class PresentedPersonalToken(PresentedToken):
    pattern = personal_tokens.START
    is_for_apis = True
    is_an_apps = False
    stored: PersonalToken

    @classmethod
    def may_be_ours(cls, text: str) -> bool:
        return app_settings().PERSONAL_TOKENS

    @classmethod
    @metrics.live_check("personal_token")
    def find(cls, text: str, detail: queries.Detail = "all", caller_id: str = "") -> Self | None:
        if personal_tokens.fault(text):
            return None
        is_key = text.startswith(personal_tokens.OF_AN_ORGANIZATION)
        found = queries.personal_token_by_digest(secrets.digest(text), caller_id, is_key=is_key)
        if found is None:
            return None
        stored, facts = found
        owner: Any = stored.service_account if is_key else stored.member
        return cls(text, stored, personal_access.of(owner, facts, stored.granted), (), facts.caller)

    @classmethod
    def refusal_if_unknown(cls, text: str) -> Refusal | None:
        if personal_tokens.is_adopted(text) and not adopted.is_recorded(text):
            return None  # DRF's own authenticator may know it.
        return Refusal(ErrorType.invalid_token, personal_tokens.fault(text))

    def check(self) -> None:
        super().check()
        # Our own functions write both endings into the row. A host's `update()` would not.
        organization = self.stored.owner.organization
        days = self.access.member and organization.personal_token_max_days
        if days and self.stored.is_older_than(days):
            raise Refusal(ErrorType.token_expired)
        if organization.pk != self.stored.organization_id:
            raise Refusal(ErrorType.token_revoked)

    def note_use(self) -> None:
        now, last = timezone.now(), self.stored.last_used_at
        if last is None or now - last >= _USE_IS_NOTED_EVERY:
            unchanged = PersonalToken.objects.filter(pk=self.stored.pk, last_used_at=last)
            write = partial(unchanged.update, last_used_at=now)
            # Under ATOMIC_REQUESTS, the row's lock would hold a revocation up until the view ends.
            db.after_commit(write)
            if connections[db.alias()].in_atomic_block:  # DRF rolls back after any 4xx.
                db.after_rollback(write)

    def claims(self) -> dict[str, Any]:
        """It has no `auth_time` and no `acr`, so it passes no step-up."""
        stored, access = self.stored, self.access
        return {
            "iss": context.issuer(),
            **dict.fromkeys(("iat", "nbf"), int(stored.issued_at.timestamp())),
            "exp": int(stored.expires_at.timestamp()),
            "jti": stored.pk,
            "sub": access.subject,
            "aud": audience.aud(access),
            "client_id": access.client.client_id,
            "scope": stored.scope,
            **identity.organization(access.organization),
        }

    def token_type(self) -> str:
        return "personal_token" if self.access.member else "service_account_key"

    def revoke(self) -> None:
        ending.revoke(self.stored)
