"""Making, extending and ending grants."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q, QuerySet, TextField, Value
from django.db.models.functions import Concat
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.core.logout import back_channel, member_sessions
from connected_apps.core.policy import asked_scopes, picked_rows, rbac
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.storage import db, deletions, host_rows, locks
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.picks import Changes
from connected_apps.models import (
    AccessToken,
    Authorization,
    Client,
    Grant,
    Member,
    MemberSession,
    Organization,
    TrustedIssuer,
)
from connected_apps.models.approvals import end_approvals
from connected_apps.models.rbac import FULL_ACCESS

TRIAL_LIFETIME = timedelta(minutes=5)
_BATCH_SIZE = 2000


def listed() -> QuerySet[Grant]:
    """The grants that pages and the API show, which are all but the trials."""
    return Grant.objects.exclude(kind=Grant.Kind.TRIAL)


def live() -> QuerySet[Grant]:
    return listed().filter(revoked_at=None)


def consented() -> QuerySet[Grant]:
    return live().filter(kind=Grant.Kind.CONSENT)


def holding_any(grants: QuerySet[Grant], scopes: Collection[str]) -> QuerySet[Grant]:
    words = Concat(Value(" "), "scope", Value(" "), output_field=TextField())
    tests = [Q(words__contains=f" {name} ") for name in scopes]
    return grants.alias(words=words).filter(Q(*tests, _connector=Q.OR)) if tests else grants.none()


def record_consent(
    access: MemberAccess, scopes: tuple[str, ...], declined: set[str], *, is_remembered: bool = True
) -> Grant:
    """Add scopes to the member's grant for the client. Lock the member first.

    Unless it `is_remembered`, the next authorization has to ask for the new scopes again.
    """
    grant = _held_or_new(access, kind=Grant.Kind.CONSENT)
    new = (s for s in scopes if s in grant.declined or not grant.covers([s], access.resource_urls))
    asked_again = set(() if is_remembered else new)
    declined = declined and {*declined, FULL_ACCESS}  # It would bring them back.
    unagreed = ((grant.declined | declined) - set(scopes)) | asked_again
    grant.declined_scope = " ".join(sorted(unagreed)) or None
    if withdrawn := declined.intersection(grant.scopes):
        _withdraw(grant, withdrawn)
    _extend(grant, scopes, access.resource_urls)
    db.send_on_commit(signals.consent_granted, Grant, grant=grant, scopes=scopes)
    return grant


def record_managed(access: MemberAccess, issuer: TrustedIssuer) -> Grant:
    """Lock the member first."""
    grant = _held_or_new(access, kind=Grant.Kind.MANAGED, trusted_issuer=issuer)
    _extend(grant, access.scopes, access.resource_urls, trusted_issuer_id=issuer.id)
    return grant


def record_trial(access: MemberAccess, scopes: tuple[str, ...]) -> Grant:
    """A trial gets a grant of its own, so that the client itself gains nothing by it."""
    grant = Grant(kind=Grant.Kind.TRIAL, member=access.member, client=access.client)
    grant.scope, grant.trial_ends_at = " ".join(scopes), timezone.now() + TRIAL_LIFETIME
    grant.save(force_insert=True)
    audit.record("trial.started", grant, scopes=scopes)
    return grant


def _held_or_new(access: MemberAccess, **key: Any) -> Grant:
    """Read under its lock, so that nothing is added to a grant that has just been revoked."""
    key |= {"member": access.member, "client": access.client}
    existing = live().filter(**key)
    grant = existing.filter(pk__in=locks.take_all(existing)).first() or Grant(**key)
    grant.member = access.member
    return grant


def _extend(grant: Grant, scopes: tuple[str, ...], urls: tuple[str, ...], **details: str) -> None:
    created, is_news = grant._state.adding, not grant.covers(scopes, urls)
    for url in urls or [""]:
        grant.scopes_by_resource[url] = sorted({*grant.scopes_by_resource.get(url, ()), *scopes})
    grant.scope = " ".join(dict.fromkeys([*grant.scopes, *scopes]))
    grant.latest_scope = " ".join(scopes)
    changed = ["scope", "scopes_by_resource", "latest_scope", "declined_scope", "updated_at"]
    grant.save(force_insert=created, update_fields=None if created else changed)
    if is_news:
        kind = "grant.created" if created else "grant.extended"
        audit.record(kind, grant, scopes=scopes, resources=list(urls), **details)


def _withdraw(grant: Grant, scopes: set[str]) -> None:
    """The member has unticked what they once allowed, so no older token may keep it."""
    grant.scope = " ".join(scope for scope in grant.scopes if scope not in scopes)
    for url, agreed in grant.scopes_by_resource.items():
        grant.scopes_by_resource[url] = sorted(set(agreed) - scopes)
    families = grant.authorizations.filter(revoked_at=None)
    wider = [family.pk for family in families if scopes.intersection(family.granted.scopes)]
    families.filter(pk__in=wider).update(revoked_at=timezone.now())
    member_sessions.revoke(MemberSession.objects.filter(authorization__in=wider))
    audit.record("grant.narrowed", grant, scopes=sorted(scopes))


def change(
    grant: Grant, picks: Changes | None = None, asks: asked_scopes.Changes | None = None
) -> bool:
    """Change the rows that a connection reaches, and when it has to ask. False for no change."""
    with db.locked(grant, sharing=[grant.member]):
        if grant.revoked_at:
            raise Refusal(ErrorType.connected_app_consent_revoked)
        has_new_picks = record_picks(grant, picks or {})
        return record_asks(grant, rbac.current_policy(), asks or {}) or has_new_picks


def record_asks(grant: Grant, policy: rbac.Policy, changes: asked_scopes.Changes) -> bool:
    """Lock the grant first."""
    if (new := asked_scopes.changed(policy, grant.ask_scope, changes)) == grant.ask_scope:
        return False
    grant.ask_scope = new
    grant.save(update_fields=["ask_scope"])
    if grant.kind != Grant.Kind.TRIAL:
        audit.record("grant.asks", grant, scopes=sorted(grant.asks))
    if new:  # A session never asks.
        member_sessions.revoke(MemberSession.objects.filter(authorization__grant=grant))
    return True


def record_picks(grant: Grant, changes: Changes) -> bool:
    """Raises ValidationError for a row that the member cannot see. Lock the grant first."""
    chosen = grant.chosen.changed(picked_rows.checked(grant.member, changes))
    if chosen == grant.chosen:
        return False
    grant.picks = chosen.as_column()
    grant.save(update_fields=["picks"])
    if grant.kind != Grant.Kind.TRIAL:
        audit.record("grant.limited", grant, authorization_details=chosen.as_details())
    if chosen:  # A session has no limit.
        member_sessions.revoke(MemberSession.objects.filter(authorization__grant=grant))
    return True


def revoke(grant: Grant) -> bool:
    """End a grant and all its tokens. False if it had ended already."""
    return bool(revoke_all(Grant.objects.filter(pk=grant.pk)))


def revoke_all(grants: QuerySet[Grant]) -> int:
    """Returns how many were live."""
    now, count = timezone.now(), 0
    with db.atomic():
        for ids in db.batches(grants.filter(revoked_at=None, trial_ends_at__gt=now)):
            trials = Grant.objects.filter(pk__in=locks.take_keys(Grant, ids), revoked_at=None)
            audit.record_for_grants("trial.ended", trials)
            trials.update(revoked_at=now)
        for ids in db.batches(grants & live(), _BATCH_SIZE):
            held = live().filter(pk__in=db.among(ids))
            list(locks.locking(held).order_by("pk").values_list("pk"))
            count += _revoke(held, now)
    return count


def _revoke(held: QuerySet[Grant], now: datetime) -> int:
    """The update comes last, since `held` finds only live grants."""
    audit.record_for_grants("grant.revoked", held)
    member_sessions.revoke(MemberSession.objects.filter(authorization__grant__in=held))
    back_channel.tell_grants_ended(held)
    end_approvals(grant__in=held)
    if signals.grant_revoked.has_listeners(Grant):
        # These rows may be gone by the time that a receiver looks.
        for grant in held.prefetch_related("client", "member__organization"):
            grant.revoked_at = now
            db.send_on_commit(signals.grant_revoked, Grant, grant=grant)
    return held.update(revoked_at=now)


def revoke_of_client(client: Client, organization: Organization | None = None) -> int:
    """Its grants, and the tokens that it has by exchange from others' grants."""
    own = client.grants.all()
    with db.atomic():
        locks.take(organization or client, shared=[client])
        count = revoke_all(own.filter(member__organization=organization) if organization else own)
        exchanged_tokens(organization).filter(client=client).update(revoked_at=timezone.now())
    return count


def exchanged_tokens(organization: Organization | None) -> QuerySet[AccessToken]:
    tokens = AccessToken.objects.filter(exchanged_from__isnull=False, revoked_at=None)
    if organization is None:
        return tokens
    return tokens.filter(authorization__grant__member__organization=organization)


def revoke_before_deletion(instance: Grant, origin: Any, **kwargs: Any) -> None:
    """A grant can go with its user, or with any row of the host above it."""
    if instance.revoked_at is not None:
        return
    is_cascade = deletions.model_of(origin) in (Client, Member, Organization)
    if is_cascade or host_rows.started_by_host(origin):
        deletions.note(Grant, instance, origin)  # Its member's or its client's signal follows.
    else:
        end_before_deletion([instance])


def end_before_deletion(doomed: list[Grant]) -> None:
    locks.take_keys(Member, list({grant.member_id for grant in doomed}))
    for ids in db.chunks([grant.pk for grant in doomed], _BATCH_SIZE):
        revoke_all(Grant.objects.filter(pk__in=ids))
        _delete_families(ids)  # Django has not seen those that were added since it looked.


def purge(grants: QuerySet[Grant]) -> None:
    """Revoke grants, and delete in batches all that no row of the host points to.

    Call it in the transaction that deletes what they hang from, which takes the rest.
    """
    for ids in db.batches(grants, _BATCH_SIZE):
        revoke_all(batch := Grant.objects.filter(pk__in=ids))
        _delete_families(ids)
        host_rows.left_alone(batch).delete()


def _delete_families(grant_ids: list[str]) -> None:
    for ids in db.batches(Authorization.objects.filter(grant__in=grant_ids)):
        families = Authorization.objects.filter(pk__in=ids)
        families.update(revoked_at=timezone.now())  # Waits for refreshes that are under way.
        host_rows.left_alone(families).delete()
