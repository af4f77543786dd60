"""The tokens that came from one authorization: its code starts them, and they end together."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from django.utils import timezone

from connected_apps import signals
from connected_apps.conf import app_settings
from connected_apps.core.events import audit, context, metrics
from connected_apps.core.keys import secrets
from connected_apps.core.logout import member_sessions
from connected_apps.core.policy import effective_access, scopes
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.storage import db, locks, queries
from connected_apps.core.tokens import minting
from connected_apps.errors import ErrorType, Refusal, RefusalWithWrite
from connected_apps.models import Authorization, Client, Grant
from connected_apps.models.rbac import OFFLINE_ACCESS


def by_code(
    code: str, client: Client, column: str = "code_digest"
) -> tuple[Authorization, MemberAccess] | None:
    found = queries.authorization_by_code(secrets.digest(code), column)
    if found is None or found[0].grant.client_id != client.id:
        return None
    found[0].grant.client = client
    return found[0], access_of(*found)


def access_of(family: Authorization, facts: queries.AccessFacts) -> MemberAccess:
    grant = family.grant
    return effective_access.of_grant(grant.client, grant, facts, family.granted)


def access_of_each(families: Sequence[Authorization]) -> dict[Authorization, MemberAccess]:
    """With one query for each client. A family is left out if its member has been deleted."""
    by_client, found = defaultdict(list), {}
    for family in families:
        by_client[family.grant.client].append(family)
    for client, own in by_client.items():
        rows = queries.members_by_id([family.grant.member_id for family in own], client)
        members = {member.id: (member, facts) for member, facts in rows}
        for family in (each for each in own if each.grant.member_id in members):
            family.grant.member, facts = members[family.grant.member_id]
            found[family] = access_of(family, facts)
    return found


def first_tokens(family: Authorization, access: Access, urls: Sequence[str]) -> minting.Issuance:
    """The checks that every code has to pass. Issuing the tokens then spends the code."""
    context.note_organization(access.organization)
    if family.used_at:  # RFC 6749 4.1.2
        raise replay(family, "code", ErrorType.idp_auth_code_already_used)
    if family.code_expires_at <= timezone.now():
        raise Refusal(ErrorType.idp_auth_code_expired)
    check_unrevoked(family)
    access.check()  # The client, the member and the organization, as they stand now.
    access = scopes.bind(access, urls)  # RFC 8707 2.2
    refresh_token = minting.new_refresh_token() if is_offline(family, access) else None
    spend = partial(_spend_code, family)
    return minting.Issuance(access, family, spend, refresh_token, nonce=family.nonce)


def _spend_code(family: Authorization, insert: minting.Insert) -> None:
    """Of any number of simultaneous calls, one claims the code and inserts its tokens."""
    with db.atomic():
        if claim(family, used_at=None):
            return insert()
    if not Authorization.objects.filter(pk=family.pk).exclude(used_at=None).exists():
        raise Refusal(ErrorType.token_revoked)  # Nobody has replayed it.
    raise replay(family, "code", ErrorType.idp_auth_code_already_used)


def claim(family: Authorization, **state: None) -> bool:
    """Note a use of an unrevoked family. Its uses and its revocation then take turns."""
    locks.before_inserting_tokens(family.grant.client_id)
    unrevoked = {"id": family.pk, "revoked_at": None, **state}
    return bool(queries.update(Authorization, unrevoked, used_at=timezone.now()))


def is_offline(family: Authorization, access: Access) -> bool:
    implied = family.stays_connected and access.client.stays_connected
    return implied or OFFLINE_ACCESS in family.granted.scopes


def check_unrevoked(family: Authorization) -> None:
    if issuer := family.grant.trusted_issuer:
        is_theirs = issuer.organization_id == family.grant.member.organization_id
        if not (issuer.is_active and is_theirs):
            raise Refusal(ErrorType.trusted_issuer_disabled)
    if family.grant.revoked_at:
        raise Refusal(ErrorType.connected_app_consent_revoked)
    if family.revoked_at:
        raise Refusal(ErrorType.token_revoked)


def revoke(family: Authorization) -> bool:
    """The member's consent stands."""
    unrevoked = Authorization.objects.filter(pk=family.pk, revoked_at=None)
    was_live = bool(unrevoked.update(revoked_at=timezone.now()))
    if app_settings().SESSION_EXCHANGE:
        member_sessions.revoke(family.member_sessions.all())
    return was_live


def replay(family: Authorization, credential: str, error_type: ErrorType) -> RefusalWithWrite:
    """The refusal of a spent code or refresh token. Its write ends the whole family."""

    def end_family() -> None:
        with db.atomic():
            revoke(family)
            if family.grant.kind != Grant.Kind.TRIAL:  # An admin's old page is no cause for alarm.
                metrics.count("replays", credential=credential)
                audit.record(f"{credential}.replayed", family.grant)
                db.send_on_commit(signals.replay_detected, Grant, grant=family.grant)

    return RefusalWithWrite(error_type, end_family)
