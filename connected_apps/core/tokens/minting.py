"""Minting tokens, and storing their digests."""

import hashlib
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any, Self

from django.utils import timezone
from django.utils.functional import cached_property
from django.utils.http import urlsafe_base64_encode

from connected_apps import signals
from connected_apps.conf import app_settings
from connected_apps.core.claims import audience, identity, template_values
from connected_apps.core.events import context
from connected_apps.core.keys import jose, keyring, secrets
from connected_apps.core.policy import picked_rows
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.storage import db, queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import picks
from connected_apps.models import AccessToken, Authorization, Client, RefreshToken, SigningKey
from connected_apps.models.keys import ID_TOKEN_LIFETIME

REFRESH_TOKEN_LIFETIME = timedelta(days=90)

# Some verifiers allow no leeway, and their clocks may run behind ours.
_BACKDATING = timedelta(seconds=5)


#: Inserts the rows of the new tokens.
Insert = Callable[[], None]


def new_refresh_token() -> str:
    return secrets.generate("car")


@dataclass(frozen=True)
class Issuance:
    """What a token request has earned. Nothing is written until `issue`."""

    access: Access
    #: None for a machine client.
    authorization: Authorization | None = None
    #: The grant type's write: it spends what was presented, and inserts in the same transaction.
    redeem: Callable[[Insert], None] = field(default=lambda insert: insert())
    refresh_token: str | None = field(default=None, repr=False)
    #: The refresh token is the one that was presented, which has its row already.
    repeats_refresh_token: bool = False
    nonce: str = ""
    #: The thumbprint of the key that the tokens are bound to, if any.
    dpop_jkt: str = ""
    has_id_token: bool = True
    #: For an exchange: what it came from, when that expires, and who acts (RFC 8693 4.1).
    exchanged_from: list[Any] | None = None
    not_after: datetime | None = None
    act: jose.Claims | None = None
    #: More members of the token response.
    answer: jose.Claims = field(default_factory=dict)
    get_parameter: template_values.GetParameter = field(default=lambda name: None)
    now: datetime = field(default_factory=timezone.now)

    def __post_init__(self) -> None:
        if self.access.member and not self.authorization:
            raise TypeError("A member's token needs an authorization, or nothing could revoke it.")

    @cached_property
    def lifetime(self) -> timedelta:
        usual = self._within_grant(
            timedelta(minutes=self.access.client.access_token_expiry_minutes)
        )
        return min(usual, self.not_after - self.now) if self.not_after else usual

    def bound_to(self, dpop_jkt: str) -> Self:
        if not dpop_jkt and self.access.requires_dpop:
            message = "This client, or the resource that it asks for, needs a DPoP proof."
            raise Refusal(ErrorType.invalid_dpop_proof, message)
        return replace(self, dpop_jkt=dpop_jkt) if dpop_jkt else self

    def within(self, wanted: picks.Picks) -> Self:
        """The access token reaches only those of the wanted rows that it could have reached."""
        if not wanted:
            return self
        if (member := self.access.member) is None:
            raise picks.invalid("Only a member's token can be limited.")
        seen = picked_rows.visible(member, wanted)
        left = picks.Picks({name: (seen & self.access.picks)[name] for name in wanted})
        access = self.access.within(left)
        if not all(access.visible_picks.get(name) for name in wanted):
            raise picks.invalid("It names no row that this token could reach.")
        return replace(self, access=access)

    def issue(self) -> dict[str, Any]:
        """Mint the tokens and store them. Returns the token response (RFC 6749 5.1)."""
        token = self._access_token()
        response = {
            "access_token": token,
            "expires_in": int(self.lifetime.total_seconds()),
            "token_type": "DPoP" if self.dpop_jkt else "bearer",
            "scope": " ".join(self.access.scopes),
        }
        response |= audience.details(self.access)  # RFC 9396 7
        if self.refresh_token:
            response["refresh_token"] = self.refresh_token
        if self.has_id_token and "openid" in self.access.scopes:
            response["id_token"] = self._id_token(token)
        self.redeem(partial(self._insert, token))
        return response | self.answer

    def tell_host(self, grant_type: str) -> None:
        access = self.access
        facts = {"client": access.client, "member": access.member, "scopes": access.scopes}
        db.send_on_commit(signals.tokens_issued, Client, grant_type=grant_type, **facts)

    def _access_token(self) -> str:
        """A JWT as RFC 9068 describes."""
        access = self.access
        payload = {
            **template_values.claims(access, self.get_parameter, in_identity=False),
            **self._registered_claims(self.lifetime),
            "sub": access.subject,
            "aud": audience.aud(access),
            "client_id": access.client.client_id,
            **audience.scope_claims(access),
            "jti": str(uuid.uuid4()),
            **identity.organization(access.organization),
            **({"cnf": {"jkt": self.dpop_jkt}} if self.dpop_jkt else {}),  # RFC 9449 6.1
            **({"act": self.act} if self.act else {}),
            **(self.authorization.sign_in_claims if self.authorization else {}),
        }
        typ = picks.LIMITED_TYP if access.picks else app_settings().ACCESS_TOKEN_TYP
        return jose.sign(self._key, payload, typ=typ)

    def _id_token(self, access_token: str) -> str:
        if not isinstance(self.access, MemberAccess) or self.authorization is None:
            raise TypeError("An ID token describes a member.")
        payload = {
            **template_values.claims(self.access, self.get_parameter, in_identity=True),
            **self._registered_claims(self._within_grant(ID_TOKEN_LIFETIME)),
            **(identity.released(self.access) if app_settings().ID_TOKEN_PROFILE else {}),
            "sub": self.access.subject,
            "aud": [self.access.client.client_id],
            # OpenID Connect Core 3.1.3.6. All our algorithms use SHA-256.
            "at_hash": urlsafe_base64_encode(hashlib.sha256(access_token.encode()).digest()[:16]),
            **({"nonce": self.nonce} if self.nonce else {}),
            **self.authorization.authentication,
        }
        key = keyring.active_key_at(
            self.access.policy.version, self.access.client.id_token_algorithm
        )
        return jose.sign(key, payload, typ="JWT")

    def _insert(self, access_token: str) -> None:
        access = self.access
        family = self.authorization.pk if self.authorization else None
        queries.insert(
            AccessToken,
            digest=secrets.digest(access_token),
            authorization_id=family,
            client_id=access.client.pk,
            signing_key_id=self._key.pk,
            **access.effective.columns(),
            issued_at=self.now,
            expires_at=self.now.replace(microsecond=0) + self.lifetime,
            dpop_jkt=self.dpop_jkt,
            exchanged_from=self.exchanged_from,
        )
        if self.refresh_token and not self.repeats_refresh_token:
            queries.insert(
                RefreshToken,
                digest=secrets.digest(self.refresh_token),
                authorization_id=family,
                issued_at=self.now,
                expires_at=self.now + self._within_grant(REFRESH_TOKEN_LIFETIME),
                # RFC 9449 5: any other client proves who it is when it refreshes.
                dpop_jkt=self.dpop_jkt if access.client.is_public else "",
            )

    def _within_grant(self, lifetime: timedelta) -> timedelta:
        grant = self.authorization.grant if self.authorization else None
        return grant.limit_expiry(self.now + lifetime) - self.now if grant else lifetime

    @cached_property
    def _key(self) -> SigningKey:
        access = self.access
        return keyring.active_key_at(access.policy.version, access.client.access_token_algorithm)

    def _registered_claims(self, lifetime: timedelta) -> jose.Claims:
        issued_at = int((self.now - _BACKDATING).timestamp())
        expires_at = int((self.now + lifetime).timestamp())
        return {"iss": context.issuer(), "iat": issued_at, "nbf": issued_at, "exp": expires_at}
