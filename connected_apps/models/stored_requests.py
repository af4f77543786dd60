from django.db import models

from connected_apps.models.base import InternalModel


class StoredRequest(InternalModel):
    """The parameters of a request to one of our pages: pushed, or too long for a URL."""

    digest = models.CharField(max_length=64, unique=True)
    #: Encrypted, because it may hold an ID token.
    encrypted_query = models.TextField()
    expires_at = models.DateTimeField(db_index=True)
    #: The id of the client that pushed it, if one did.
    pushed_by = models.CharField(max_length=128, default="", db_default="")
    #: A browser has arrived with it.
    is_opened = models.BooleanField(default=False, db_default=False)
