"""Issued tokens. Only their digests are stored."""

from django.db import models

from connected_apps.models.base import InternalModel
from connected_apps.models.clients import Client
from connected_apps.models.fields import thumbprint_field
from connected_apps.models.granted import HoldsGranted
from connected_apps.models.grants import Authorization
from connected_apps.models.keys import SigningKey


class Token(InternalModel):
    digest = models.CharField(max_length=64)
    issued_at = models.DateTimeField()
    expires_at = models.DateTimeField()
    dpop_jkt = thumbprint_field()

    class Meta(InternalModel.Meta):
        abstract = True
        # A constraint rather than unique=True, which adds a second index on PostgreSQL.
        constraints = [
            models.UniqueConstraint(fields=["digest"], name="connected_apps_%(class)s_digest")
        ]


class AccessToken(Token, HoldsGranted):
    """The JWT holds the claims. This row is what lets it be revoked."""

    #: NULL for a machine client's token.
    authorization = models.ForeignKey(
        Authorization, models.CASCADE, related_name="access_tokens", null=True
    )
    client = models.ForeignKey(Client, models.CASCADE, related_name="access_tokens", db_index=False)
    # Keys are never deleted, and a constraint would lock the key's row for every token.
    signing_key = models.ForeignKey(
        SigningKey,
        models.PROTECT,
        related_name="access_tokens",
        db_index=False,
        db_constraint=False,
    )
    revoked_at = models.DateTimeField(null=True)
    #: If it came from an exchange: [[a token's key, the server that it was exchanged for], ...],
    #: from the first token to the one before this. The server is "" if its own client narrowed it.
    exchanged_from = models.JSONField(null=True)

    class Meta(Token.Meta):
        indexes = [
            models.Index(fields=["client"], name="connected_apps_at_client"),
            models.Index(fields=["signing_key", "expires_at"], name="connected_apps_at_key"),
            models.Index(fields=["issued_at"], name="connected_apps_at_issued"),
        ]


class RefreshToken(Token):
    authorization = models.ForeignKey(
        Authorization, models.CASCADE, related_name="refresh_tokens", db_index=False
    )
    #: A replaced token is kept until it expires, so that its reuse is noticed.
    replaced_at = models.DateTimeField(null=True)
    #: It was replaced because a sibling was used. Nobody presented it, so nobody may retry it.
    is_superseded = models.BooleanField(default=False, db_default=False)

    class Meta(Token.Meta):
        indexes = [
            models.Index(fields=["authorization", "replaced_at"], name="connected_apps_rt_family")
        ]


class DeletedTokenCount(InternalModel):
    """How many of a day's access tokens cleanup has deleted, so that the chart keeps them."""

    day = models.DateField(primary_key=True)
    count = models.PositiveBigIntegerField(default=0)
