from django.db import models

from connected_apps.models.base import Model


class StoredRequest(Model):
    """The parameters of a request to one of our pages, where they would not fit in a URL."""

    digest = models.CharField(max_length=64, unique=True)
    #: Encrypted, because it may hold an ID token.
    encrypted_query = models.TextField()
    expires_at = models.DateTimeField(db_index=True)

    class Meta(Model.Meta):
        default_permissions = ()

    def __str__(self) -> str:
        return f"stored request {self.pk}"
