"""An organization's identity providers, and who their subjects are here."""

from collections.abc import Collection
from typing import Any

from django.db.models import Q, QuerySet

from connected_apps.core.consent import grants
from connected_apps.core.events import changes
from connected_apps.core.storage import db, host_rows, locks
from connected_apps.models import Grant, LinkedSubject, Member, TrustedIssuer


def save(issuer: TrustedIssuer, /, **values: Any) -> None:
    """Disabling it revokes its grants, so enabling it later revives no token.

    Taking a scope from its list revokes the grants that hold that scope.
    """
    with db.atomic():
        locks.take(issuer)
        stored = TrustedIssuer.objects.filter(pk=issuer.pk).first()
        if "is_active" in changes.save(issuer, values) and not issuer.is_active:
            grants.revoke_all(issuer.grants.all())
        if stored:
            grants.revoke_all(losing_a_scope(stored, issuer.requestable_scopes))


def losing_a_scope(issuer: TrustedIssuer, kept: Collection[str]) -> QuerySet[Grant]:
    """Its grants that hold a scope which would leave its list."""
    lost = {*issuer.requestable_scopes} - {*kept}
    return grants.holding_any(grants.live().filter(trusted_issuer=issuer), lost)


def delete(issuer: TrustedIssuer) -> None:
    with db.locked(issuer):
        host_rows.check_unprotected(issuer)
        grants.purge(issuer.grants.all())
        changes.delete(issuer)


def link(issuer: TrustedIssuer, member: Member, subject: str) -> LinkedSubject:
    """In place of any other subject that the member had."""
    with db.locked(issuer, sharing=[member]):
        if earlier := issuer.subjects.filter(member=member).first():
            if earlier.subject == subject:
                return earlier
            unlink(earlier)
        linked = LinkedSubject(trusted_issuer=issuer, member=member, subject=subject)
        changes.save(linked, {})
        # By an external id, another subject may have been this member, or this one another.
        affected = Q(member=member) | Q(member__external_id=subject)
        grants.revoke_all(issuer.grants.filter(affected))
    return linked


def unlink(linked: LinkedSubject) -> None:
    with db.atomic():
        locks.take(linked.trusted_issuer)
        grants.revoke_all(linked.trusted_issuer.grants.filter(member=linked.member_id))
        changes.delete(linked)


def member_for(issuer: TrustedIssuer, claims: dict[str, Any]) -> tuple[Member | None, bool]:
    """Only ever one of the issuer's organization. Also whether it was found by email."""
    own = Member.objects.filter(organization=issuer.organization_id)
    its_links = {"linked_subjects__trusted_issuer": issuer}
    linked = own.filter(**its_links, linked_subjects__subject=claims["sub"])
    if member := linked.first():
        return member, False
    unlinked = own.exclude(**its_links)  # One who is linked to another subject is someone else.
    if member := unlinked.filter(external_id=claims["sub"]).first():
        return member, False
    if issuer.match_by_email and (member := unlinked.filter(pk__in=_by_email(own, claims)).first()):
        return member, True
    return linked.first(), False  # Another request may have linked the subject meanwhile.


def _by_email(members: QuerySet[Member], claims: dict[str, Any]) -> list[str]:
    """The id of the only member who has the assertion's email, if there is exactly one."""
    email, is_denied = claims.get("email"), claims.get("email_verified", True) is not True
    if not isinstance(email, str) or not email.strip() or is_denied:
        return []
    holders = members.exclude(status=Member.Status.DELETED).filter(Member.has_email([email[:320]]))
    ids = list(holders.values_list("pk", flat=True)[:2])
    return ids if len(ids) == 1 else []
