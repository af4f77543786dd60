"""OpenID Connect Back-Channel Logout 1.0: which client is told of which session's end."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from connected_apps.core.events import context, outbox
from connected_apps.core.keys import secrets
from connected_apps.core.storage import db, locks, single_use
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Authorization, ClientSession, Delivery, Grant, Member

EVENT_TYPE = "backchannel_logout"

# For longer than any request that began before the sign-out can take.
_SIGNED_OUT, _SIGNED_OUT_SECONDS = "signed out", 10 * 60


def join(grant: Grant, sid: str) -> str:
    """Note that a client is used in a session. Lock the member first. Returns the `sid`."""
    sid = sid or secrets.digest(grant.id)[:32]  # With no browser, it lasts as long as the grant.
    if grant.kind == Grant.Kind.CONSENT:
        if _listens(grant) and single_use.is_recorded(_SIGNED_OUT, sid):
            raise Refusal(ErrorType.login_required, "The member has signed out of this session.")
        now = timezone.now()
        ClientSession.objects.update_or_create(sid=sid, grant=grant, defaults={"used_at": now})
    return sid


def sign_out(sid: str, user: Any) -> None:
    """Tell the session's clients, and let no approval that is under way add another."""
    with db.atomic():
        if user is not None:
            locks.take_all(Member.objects.filter(user=user.pk))
        single_use.record(_SIGNED_OUT, sid, _SIGNED_OUT_SECONDS)
        tell_sessions_ended([sid])


def tell_sessions_ended(sids: Sequence[str]) -> None:
    """2.3: each client that was used in them. Call it in a transaction."""
    for ids in db.batches(ClientSession.objects.filter(sid__in=sids)):
        # A rival may have told some of them.
        joined = ClientSession.objects.filter(pk__in=locks.take_keys(ClientSession, ids))
        told = [row for row in joined.select_related("grant__client") if _listens(row.grant)]
        joined.delete()
        outbox.add(_logout(row.grant, row.sid) for row in told)
        _expire_codes(told)


def is_overtaken(delivery: Delivery) -> bool:
    """With no `sid` it would also end the sessions that the member has started since."""
    claims = json.loads(delivery.payload)
    since = ClientSession.objects.filter(
        grant__client=delivery.client_id, grant__member=claims["sub"]
    )
    return "sid" not in claims and since.exists()


def tell_grants_ended(grants: QuerySet[Grant]) -> None:
    """Of each session, or else of the member as a whole."""
    joined, sids = ClientSession.objects.filter(grant__in=grants), defaultdict(list)
    reachable = grants.exclude(client__backchannel_logout_uri="").prefetch_related("client")
    if listening := list(filter(_listens, reachable.only("client", "member", "kind"))):
        for grant_id, sid in joined.values_list("grant", "sid"):
            sids[grant_id].append(sid)
    joined.delete()
    outbox.add(
        _logout(grant, sid)
        for grant in listening
        for sid in sids.get(grant.id, [""])
        if sid or not grant.client.backchannel_logout_session_required
    )


def _expire_codes(told: Sequence[ClientSession]) -> None:
    """A code that is redeemed after its logout token would start a session that nothing ends."""
    ended = {(row.grant_id, row.sid) for row in told}
    codes = Authorization.objects.filter(grant__in={id for id, _ in ended}, used_at=None)
    rows = codes.exclude(code_digest=None).values_list("pk", "grant", "authentication")
    ids = [pk for pk, grant, how in rows if (grant, how.get("sid")) in ended]
    codes.filter(pk__in=ids).update(code_expires_at=timezone.now())


def _listens(grant: Grant) -> bool:
    """Only a member's own consent starts a session at the client."""
    return bool(grant.client.backchannel_logout_uri) and grant.kind == Grant.Kind.CONSENT


def _logout(grant: Grant, sid: str) -> Delivery:
    # Under DEBUG only a request may know the issuer.
    issuer = (current := context.current()) and current.debug_issuer
    claims = {"sub": grant.member_id, "sid": sid, "iss": issuer}
    payload = json.dumps({name: value for name, value in claims.items() if value})
    return Delivery(client_id=grant.client_id, event_type=EVENT_TYPE, payload=payload)
