from django.db import models

from connected_apps.models.base import InternalModel


class SpentId(InternalModel):
    """The `jti` of an assertion or a proof that has been used."""

    digest = models.CharField(max_length=64, primary_key=True)
    expires_at = models.DateTimeField(db_index=True)
