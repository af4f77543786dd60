"""Reading the live refresh tokens of a django-oauth-toolkit installation."""

from collections.abc import Iterator

from django.utils import timezone

from connected_apps.core.adoption import ForeignToken
from connected_apps.core.storage import db


def live() -> Iterator[ForeignToken]:
    from oauth2_provider.models import get_refresh_token_model, refresh_token_expire_timedelta

    # The toolkit keeps a token's scope on its access token, and counts its life from there.
    rows = get_refresh_token_model().objects.filter(revoked=None, access_token__isnull=False)
    if life := refresh_token_expire_timedelta():
        rows = rows.filter(access_token__expires__gt=timezone.now() - life)
    for ids in db.batches(rows):
        for row in rows.filter(pk__in=ids).select_related("application", "access_token", "user"):
            yield ForeignToken(
                label=str(row.pk),
                digest=row.token_checksum,  # SHA-256, as ours is.
                text=row.token,
                client_id=row.application.client_id,
                user=row.user,
                scopes=tuple(row.access_token.scope.split()),
                resource_urls=tuple(row.resource or ()),
                expires_at=row.access_token.expires + life if life else None,
            )
