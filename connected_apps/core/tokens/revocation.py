"""Ending tokens, while the member's consent stands."""

import re
from collections.abc import Callable
from typing import Any

from django.utils import timezone
from django.views.decorators.debug import sensitive_variables

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.core.policy import rbac, resource_servers
from connected_apps.core.storage import db
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.personal_tokens import PresentedPersonalToken
from connected_apps.errors import bad_request
from connected_apps.formats import pasted, personal_tokens, uris
from connected_apps.models import Authorization, Client, DeletedResourceServer, ResourceServer
from connected_apps.models.granted import HoldsGranted


def revoke(token: str, client: Client) -> None:
    """RFC 7009 2.1. Another client's token is left alone, with the same answer as for none."""
    if (found := lookup.any_token(token)) and found.access.client.id == client.id:
        with db.atomic():
            found.revoke()


@sensitive_variables()
def revoke_for_its_holder(given: str, count: Callable[[], None]) -> bool:
    """End a personal token or a key for whoever presents it. False if the text is neither.

    `count` applies the rate limit, since no client is there to be counted.
    """
    try:  # Whoever has found a leaked token must not fail by a quote.
        text = pasted.token(re.sub(r"(?i)\A(authorization: *)?token\s", "", given))
    except pasted.Unreadable:
        text = given
    if lookup.kind_of(text) is not PresentedPersonalToken:
        return False
    count()
    if (fault := personal_tokens.fault(text)) and app_settings().PERSONAL_TOKENS:
        raise bad_request(fault)  # RFC 7009 2.2 says 200, which would leave a leaked token alive.
    if found := PresentedPersonalToken.find(text):
        with context.acting_as("holder"):
            found.revoke()
    return bool(found) or not (fault or personal_tokens.is_adopted(text))


def end_implied_refresh(instance: Client, raw: bool, update_fields: Any, **kwargs: Any) -> None:
    """Unticking "stays connected" ends the refresh tokens that it gave, for good.

    Ticking it does the same, for those that were given while it was being unticked.
    """
    is_written = update_fields is None or "stays_connected" in update_fields
    if raw or instance._state.adding or not is_written:
        return
    if Client.objects.filter(pk=instance.pk).exclude(stays_connected=instance.stays_connected):
        implied = Authorization.objects.filter(grant__client=instance, stays_connected=True)
        implied.update(stays_connected=False)


def server_deleted(instance: ResourceServer, **kwargs: Any) -> None:
    """Its tokens end, and its limits stay, so that no other token gains by the deletion."""
    stored = ResourceServer.objects.filter(pk=instance.pk).values_list("url", flat=True)
    for server in resource_servers.still_registered(rbac.current_policy().version, list(stored)):
        _unbind(server.url)
        left = {"scopes": server.scopes, "requires_dpop": server.requires_dpop}
        DeletedResourceServer.objects.update_or_create(url=server.url, defaults=left)


def server_moved(instance: ResourceServer, **kwargs: Any) -> None:
    """For its old URL, a change of the URL is a deletion."""
    if ResourceServer.objects.filter(pk=instance.pk).exclude(url=instance.url).exists():
        server_deleted(instance)


def server_saved(instance: ResourceServer, **kwargs: Any) -> None:
    """It replaces a deleted server, and gets no token that was issued during that deletion."""
    was_deleted = DeletedResourceServer.objects.filter(url=instance.url).delete()[0]
    # This site is a server even with no row, so its tokens may have been rightly issued since.
    site = uris.canonical_resource(uris.origin(app_settings().ISSUER or ""))
    if was_deleted and instance.url != site:
        _unbind(instance.url)


def _unbind(url: str) -> None:
    """Take a server from all that is bound to it. What has no other server is revoked."""
    for model in (each for each in HoldsGranted.__subclasses__() if hasattr(each, "revoked_at")):
        live: Any = model.objects.filter(revoked_at=None)  # type: ignore[misc]
        for urls in live.order_by().values_list("resources", flat=True).distinct():
            if url in urls:
                rest = [each for each in urls if each != url]
                change = {"resources": rest} if rest else {"revoked_at": timezone.now()}
                live.filter(resources=urls).update(**change)
