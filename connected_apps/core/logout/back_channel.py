"""OpenID Connect Back-Channel Logout 1.0: which client is told of which session's end."""

import json
from collections import defaultdict
from collections.abc import Sequence

from django.utils import timezone

from connected_apps.core.events import context, outbox
from connected_apps.core.keys import secrets
from connected_apps.core.storage import db
from connected_apps.models import Authorization, ClientSession, Delivery, Grant

EVENT_TYPE = "backchannel_logout"


def join(grant: Grant, sid: str) -> str:
    """Note that a client is used in a session. Lock the member first. Returns the `sid`."""
    sid = sid or secrets.digest(grant.id)[:32]  # With no browser, it lasts as long as the grant.
    if not grant.trial_ends_at:
        now = timezone.now()
        ClientSession.objects.update_or_create(sid=sid, grant=grant, defaults={"used_at": now})
    return sid


def tell_session_ended(sid: str) -> None:
    """2.3: each client that was used in it."""
    joined = ClientSession.objects.filter(sid=sid)
    if rows := list(joined.select_related("grant__client")):
        with db.atomic():
            if joined.filter(pk__in=[row.pk for row in rows]).delete()[0]:  # Or a rival has.
                listening = [row.grant for row in rows if _listens(row.grant)]
                outbox.add(_logout(grant, sid) for grant in listening)
                _expire_codes(listening, sid)


def is_overtaken(delivery: Delivery) -> bool:
    """With no `sid` it would also end the sessions that the member has started since."""
    claims = json.loads(delivery.payload)
    since = ClientSession.objects.filter(
        grant__client=delivery.client_id, grant__member=claims["sub"]
    )
    return "sid" not in claims and since.exists()


def tell_grants_ended(grants: Sequence[Grant]) -> None:
    """Of each session, or else of the member as a whole."""
    joined, sids = ClientSession.objects.filter(grant__in=grants), defaultdict(list)
    if listening := [grant for grant in grants if _listens(grant)]:
        for grant_id, sid in joined.filter(grant__in=listening).values_list("grant", "sid"):
            sids[grant_id].append(sid)
    joined.delete()
    outbox.add(
        _logout(grant, sid)
        for grant in listening
        for sid in sids.get(grant.id, [""])
        if sid or not grant.client.backchannel_logout_session_required
    )


def _expire_codes(grants: Sequence[Grant], sid: str) -> None:
    """One that is redeemed after its logout token would start a session that nothing ends."""
    unspent = Authorization.objects.filter(grant__in=grants, used_at=None).exclude(code_digest=None)
    unspent.filter(authentication__sid=sid).update(code_expires_at=timezone.now())


def _listens(grant: Grant) -> bool:
    """An identity assertion gives no ID token, and so no session."""
    return bool(grant.client.backchannel_logout_uri) and grant.trusted_issuer_id is None


def _logout(grant: Grant, sid: str) -> Delivery:
    # Under DEBUG only a request may know the issuer.
    issuer = (current := context.current()) and current.debug_issuer
    claims = {"sub": grant.member_id, "sid": sid, "iss": issuer}
    payload = json.dumps({name: value for name, value in claims.items() if value})
    return Delivery(client_id=grant.client_id, event_type=EVENT_TYPE, payload=payload)
