"""Ending tokens, while the member's consent stands."""

from typing import Any

from django.utils import timezone

from connected_apps.core.events import audit
from connected_apps.core.storage import db
from connected_apps.core.tokens import families, finding
from connected_apps.models import AccessToken, Authorization, Client, ResourceServer


def revoke(token: str, client: Client) -> None:
    """RFC 7009 2.1. Another client's token is left alone, with the same answer as for none."""
    found = finding.any_token(token)
    if found is None or found[1].client.id != client.id:
        return
    stored = found[0]
    with db.atomic():
        if isinstance(stored, AccessToken):
            unrevoked = AccessToken.objects.filter(pk=stored.pk, revoked_at=None)
            unrevoked.update(revoked_at=timezone.now())
        elif families.revoke(stored.authorization):
            grant = stored.authorization.grant
            audit.record("refresh_token.revoked", grant, member_id=grant.member_id)


def revoke_with_server(instance: ResourceServer, **kwargs: Any) -> None:
    """Or they would come back, with other limits, whenever its URL is a server's again."""
    for model in (Authorization, AccessToken):
        bound = model.objects.filter(resources=[instance.url], revoked_at=None)
        bound.update(revoked_at=timezone.now())
