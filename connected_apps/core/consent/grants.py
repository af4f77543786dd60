"""A member's standing consent to a client: making, extending and ending it."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.events import audit
from connected_apps.core.logout import back_channel, member_sessions
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.core.storage import db, host_rows
from connected_apps.models import (
    AccessToken,
    Authorization,
    Client,
    Grant,
    MemberSession,
    Organization,
    TrustedIssuer,
)
from connected_apps.models.rbac import FULL_ACCESS


def live() -> QuerySet[Grant]:
    return Grant.objects.filter(revoked_at=None, trial_ends_at=None)


def consented() -> QuerySet[Grant]:
    """What an organization has decided is not the member's consent."""
    return live().filter(trusted_issuer=None)


def record_consent(
    access: MemberAccess, scopes: tuple[str, ...], resources: list[str], declined: set[str]
) -> Grant:
    """Add scopes to the member's grant for the client. Lock the member first."""
    pair = {"member": access.member, "client": access.client}
    grant = consented().filter(**pair).first() or Grant(**pair)
    declined = declined and {*declined, FULL_ACCESS}  # It would bring them back.
    grant.declined_scope = " ".join(sorted((grant.declined | declined) - set(scopes))) or None
    if withdrawn := declined.intersection(grant.scope.split()):
        _withdraw(grant, withdrawn)
    _extend(grant, scopes, resources)
    db.send_on_commit(signals.consent_granted, Grant, grant=grant, scopes=scopes)
    return grant


def record_managed(access: MemberAccess, issuer: TrustedIssuer) -> Grant:
    """Lock the member first."""
    key = {"member": access.member, "client": access.client, "trusted_issuer": issuer}
    grant = live().filter(**key).first() or Grant(**key)
    _extend(grant, access.scopes, list(access.resources), trusted_issuer_id=issuer.id)
    return grant


def _extend(grant: Grant, scopes: tuple[str, ...], resources: list[str], **details: str) -> None:
    created, before = grant._state.adding, grant.scope.split()
    added = [scope for scope in scopes if scope not in before]
    is_news = not grant.covers(scopes, resources)
    for url in resources or [""]:
        grant.scopes_by_resource[url] = sorted({*grant.scopes_by_resource.get(url, ()), *scopes})
    grant.scope, grant.latest_scope = " ".join(before + added), " ".join(scopes)
    # Saving every field could undo a revocation made since the read.
    changed = ["scope", "scopes_by_resource", "latest_scope", "declined_scope", "updated_at"]
    grant.save(force_insert=created, update_fields=None if created else changed)
    if is_news:
        kind = "grant.created" if created else "grant.extended"
        audit.record(
            kind, grant, member_id=grant.member_id, scopes=scopes, resources=resources, **details
        )


def _withdraw(grant: Grant, scopes: set[str]) -> None:
    """The member has unticked what they once allowed, so no older token may keep it."""
    grant.scope = " ".join(scope for scope in grant.scope.split() if scope not in scopes)
    for url, agreed in grant.scopes_by_resource.items():
        grant.scopes_by_resource[url] = sorted(set(agreed) - scopes)
    families = grant.authorizations.filter(revoked_at=None)
    wider = [pk for pk, scope in families.values_list("pk", "scope") if scopes & {*scope.split()}]
    families.filter(pk__in=wider).update(revoked_at=timezone.now())
    member_sessions.revoke(MemberSession.objects.filter(authorization__in=wider))
    audit.record("grant.narrowed", grant, member_id=grant.member_id, scopes=sorted(scopes))


def record_trial(access: MemberAccess, scopes: tuple[str, ...], ends_at: datetime) -> Grant:
    """A grant of its own, so that the client itself gains nothing by it."""
    grant = Grant.objects.create(
        member=access.member, client=access.client, scope=" ".join(scopes), trial_ends_at=ends_at
    )
    audit.record("trial.started", grant, member_id=grant.member_id, scopes=scopes)
    return grant


def revoke(grant: Grant) -> bool:
    """End a grant and all its tokens. False if it had ended already."""
    return bool(revoke_all(Grant.objects.filter(pk=grant.pk)))


def revoke_all(grants: QuerySet[Grant]) -> int:
    """Returns how many were live."""
    now, count = timezone.now(), 0
    with db.atomic():
        for trial in grants.filter(revoked_at=None, trial_ends_at__gt=now):
            if Grant.objects.filter(pk=trial.pk, revoked_at=None).update(revoked_at=now):
                audit.record("trial.ended", trial, member_id=trial.member_id)
        for ids in db.batches(grants.filter(revoked_at=None, trial_ends_at=None)):
            count += live().filter(pk__in=ids).update(revoked_at=now)
            revoked = Grant.objects.filter(pk__in=ids, revoked_at=now)
            # These may be gone by the time that a receiver looks.
            ended = list(revoked.select_related("client", "member__organization"))
            audit.record_all(audit.event("grant.revoked", g, member_id=g.member_id) for g in ended)
            member_sessions.revoke(MemberSession.objects.filter(authorization__grant__in=ended))
            back_channel.tell_grants_ended(ended)
            for grant in ended:
                db.send_on_commit(signals.grant_revoked, Grant, grant=grant)
    return count


def revoke_of_client(client: Client, organization: Organization | None = None) -> int:
    """Its grants, and the tokens that it has by exchange from others' grants."""
    own = client.grants.all()
    with db.atomic():
        exchanged_tokens(organization).filter(client=client).update(revoked_at=timezone.now())
        return revoke_all(own.filter(member__organization=organization) if organization else own)


def exchanged_tokens(organization: Organization | None) -> QuerySet[AccessToken]:
    tokens = AccessToken.objects.filter(exchanged_from__isnull=False, revoked_at=None)
    if organization is None:
        return tokens
    return tokens.filter(authorization__grant__member__organization=organization)


def revoke_before_deletion(instance: Grant, **kwargs: Any) -> None:
    """A grant can go with its user, or with any row of the host above it."""
    if instance.revoked_at is None:
        revoke(instance)


def purge(grants: QuerySet[Grant]) -> None:
    """Revoke grants, and delete in batches all that no row of the host points to.

    Call it in the transaction that deletes what they hang from, which takes the rest.
    """
    revoke_all(grants)
    for ids in db.batches(grants):
        for family_ids in db.batches(Authorization.objects.filter(grant__in=ids)):
            families = Authorization.objects.filter(pk__in=family_ids)
            families.update(revoked_at=timezone.now())  # Waits for refreshes that are under way.
            host_rows.left_alone(families).delete()
        host_rows.left_alone(Grant.objects.filter(pk__in=ids)).delete()
