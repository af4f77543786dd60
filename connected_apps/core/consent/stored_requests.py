"""Keeping a request under a short reference: a pushed one, or one too long for a URL."""

from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from connected_apps.core.keys import encryption, secrets
from connected_apps.models import StoredRequest

# Long enough to sign up, and to confirm an email address on the way.
LIFETIME = timedelta(hours=1)


def store(query: str, *, prefix: str = "", lifetime: timedelta = LIFETIME, by: str = "") -> str:
    reference = prefix + secrets.generate("caq")
    # Anyone can add one, so they do not wait for cleanup.
    expired = StoredRequest.objects.filter(expires_at__lt=timezone.now())
    StoredRequest.objects.filter(pk__in=list(expired.values_list("pk", flat=True)[:100])).delete()
    StoredRequest.objects.create(
        digest=secrets.digest(reference),
        encrypted_query=encryption.encrypt(query),
        expires_at=timezone.now() + lifetime,
        pushed_by=by,
    )
    return reference


def find(reference: str, by: str = "") -> QuerySet[StoredRequest]:
    live = StoredRequest.objects.filter(expires_at__gt=timezone.now())
    return live.filter(digest=secrets.digest(reference), pushed_by=by)


def read(reference: str, by: str = "") -> str | None:
    """It grants nothing: the request is checked again each time, as one in a URL is."""
    stored = find(reference, by).first()
    if stored is None or stored.pushed_by != by:  # MariaDB ignores the case.
        return None
    try:
        return encryption.decrypt(stored.encrypted_query, name="A stored request")
    except encryption.DecryptionError:  # The secret has been changed since.
        return None
