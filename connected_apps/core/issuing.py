"""Minting tokens, and storing their digests."""

import uuid
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

from django.utils import timezone

from connected_apps import signals
from connected_apps.conf import app_settings
from connected_apps.core import (
    claims,
    compiled,
    context,
    db,
    jose,
    keyring,
    secrets,
    template_claims,
)
from connected_apps.core.access import Access, MemberAccess
from connected_apps.core.jose import Claims
from connected_apps.models import AccessToken, Authorization, Client, RefreshToken, SigningKey
from connected_apps.models.keys import ID_TOKEN_LIFETIME

REFRESH_TOKEN_LIFETIME = timedelta(days=90)

# Some verifiers allow no leeway, and their clocks may run behind ours.
_BACKDATING = timedelta(seconds=5)


@dataclass(frozen=True)
class Issuance:
    """The tokens of one response. Nothing is written until `save`."""

    grant_type: str
    access: Access
    #: None for a machine client.
    authorization: Authorization | None
    get_parameter: template_claims.GetParameter = template_claims.no_parameters
    now: datetime = field(default_factory=timezone.now)

    @property
    def lifetime(self) -> timedelta:
        return timedelta(minutes=self.access.client.access_token_expiry_minutes)

    def access_token(self) -> str:
        """A JWT as RFC 9068 describes."""
        access = self.access
        payload = {
            **template_claims.for_access_token(access, self.get_parameter),
            **self._registered_claims(self.lifetime),
            "sub": access.subject,
            "aud": claims.audience(access),
            "client_id": access.client.client_id,
            **claims.scopes(access),
            "jti": str(uuid.uuid4()),
            **claims.organization(access.member),
        }
        return jose.sign(self._key, payload, typ=app_settings().ACCESS_TOKEN_TYP)

    def id_token(self, *, at_hash: str, nonce: str | None) -> str:
        if not isinstance(self.access, MemberAccess) or self.authorization is None:
            raise TypeError("An ID token describes a member.")
        payload = {
            **template_claims.for_id_token(self.access, self.get_parameter),
            **self._registered_claims(ID_TOKEN_LIFETIME),
            **(claims.identity(self.access) if app_settings().ID_TOKEN_PROFILE else {}),
            "sub": self.access.subject,
            "aud": [self.access.client.client_id],
            "at_hash": at_hash,
            **({"nonce": nonce} if nonce else {}),
            **self.authorization.authentication,
        }
        return jose.sign(self._key, payload, typ="JWT")

    def refresh_token(self) -> str:
        return secrets.generate("car")

    def save(self, access_token: str, refresh_token: str | None) -> None:
        """Call it in the transaction that claims the code or the refresh token."""
        access = self.access
        family = self.authorization.pk if self.authorization else None
        compiled.insert(
            AccessToken,
            digest=secrets.digest(access_token),
            authorization_id=family,
            client_id=access.client.pk,
            signing_key_id=self._key.pk,
            scope=" ".join(access.scopes),
            resources=list(access.resources),
            issued_at=self.now,
            expires_at=self.now.replace(microsecond=0) + self.lifetime,
        )
        if refresh_token:
            compiled.insert(
                RefreshToken,
                digest=secrets.digest(refresh_token),
                authorization_id=family,
                issued_at=self.now,
                expires_at=self.now + REFRESH_TOKEN_LIFETIME,
            )
        db.send_on_commit(
            signals.tokens_issued,
            Client,
            client=access.client,
            member=access.member,
            scopes=access.scopes,
            grant_type=self.grant_type,
        )

    @cached_property
    def _key(self) -> SigningKey:
        return keyring.active_key_at(self.access.policy.version)

    def _registered_claims(self, lifetime: timedelta) -> Claims:
        issued_at = int((self.now - _BACKDATING).timestamp())
        expires_at = int((self.now + lifetime).timestamp())
        return {"iss": context.issuer(), "iat": issued_at, "nbf": issued_at, "exp": expires_at}
