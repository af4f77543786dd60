"""Keeping a request that is too long for a URL, under a short reference."""

from datetime import timedelta

from django.utils import timezone

from connected_apps.core.keys import encryption, secrets
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import StoredRequest

# Long enough to sign up, and to confirm an email address on the way.
LIFETIME = timedelta(hours=1)


def store(query: str) -> str:
    reference = secrets.generate("caq")
    # Anyone can add one, so they do not wait for cleanup.
    StoredRequest.objects.filter(expires_at__lt=timezone.now()).delete()
    StoredRequest.objects.create(
        digest=secrets.digest(reference),
        encrypted_query=encryption.encrypt(query),
        expires_at=timezone.now() + LIFETIME,
    )
    return reference


def read(reference: str) -> str:
    """It grants nothing: the request is checked again each time, as one in a URL is."""
    live = StoredRequest.objects.filter(expires_at__gt=timezone.now())
    stored = live.filter(digest=secrets.digest(reference)).first()
    if stored is None:
        raise Refusal(ErrorType.stored_request_expired)
    try:
        return encryption.decrypt(stored.encrypted_query, name="A stored request")
    except encryption.DecryptionError:  # The secret has been changed since.
        raise Refusal(ErrorType.stored_request_expired) from None
