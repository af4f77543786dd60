from django.db import models

from connected_apps.models.base import Model


class SpentId(Model):
    """The `jti` of an assertion or a proof that has been used."""

    digest = models.CharField(max_length=64, primary_key=True)
    expires_at = models.DateTimeField(db_index=True)

    class Meta(Model.Meta):
        default_permissions = ()

    def __str__(self) -> str:
        return self.digest
