"""A change to many rows costs queries for each batch, and none for each row."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.db import connection
from django.utils import timezone

from connected_apps import signals
from connected_apps.core.keys import encryption
from connected_apps.models import AuditEvent, Authorization, Grant, Member, MemberSession
from tests.support.app import App, ok
from tests.support.crowds import add_grants, add_members
from tests.support.management import APPS, ORGANIZATIONS
from tests.support.processes import wait_until

MANY, ACME = 300, f"{ORGANIZATIONS}/acme"
CHANGES = {
    "block": lambda api, app: api.put(f"{ACME}/app_rules/{app.id}", decision="blocked"),
    "policy": lambda api, app: api.put(ACME, first_party_connected_apps_allowed_type="NOT_ALLOWED"),
    "revoke all": lambda api, app: api.post(f"{APPS}/{app.id}/grants/revoke"),
    "delete the client": lambda api, app: api.delete(f"{APPS}/{app.id}"),
    "delete the organization": lambda api, app: api.delete(ACME),
}
pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def app(member):
    """Each of its many members has a grant, and a session that was made from a token."""
    app, expiry = App(type="first_party", full_access_allowed=True), timezone.now() + timedelta(1)
    members = add_members(member.organization, MANY)
    users = User.objects.bulk_create(User(username=each.id) for each in members)
    for each, user in zip(members, users, strict=True):
        each.user = user
    Member.objects.bulk_update(members, ["user"])
    families = Authorization.objects.bulk_create(
        Authorization(grant=grant, scope="full_access", code_expires_at=expiry)
        for grant in add_grants(members, app.model)
    )
    keys = [f"session-{n}" for n in range(MANY)]
    Session.objects.bulk_create(Session(session_key=key, expire_date=expiry) for key in keys)
    MemberSession.objects.bulk_create(
        MemberSession(
            authorization=family,
            token_digest=key,
            encrypted_token=encryption.encrypt(key),
            expires_at=expiry,
        )
        for family, key in zip(families, keys, strict=True)
    )
    return app


def count(kind):
    return AuditEvent.objects.filter(kind=kind).count()


@pytest.mark.parametrize("change", CHANGES)
def test_ending_many_grants(api, app, change, django_assert_max_num_queries):
    names = []

    def receiver(grant, **kwargs):
        names.append((grant.client.name, grant.member.organization.name, bool(grant.revoked_at)))

    signals.grant_revoked.connect(receiver)
    with django_assert_max_num_queries(MANY // 2):
        ok(CHANGES[change](api, app))
    signals.grant_revoked.disconnect(receiver)

    assert not Grant.objects.filter(revoked_at=None).exists()
    assert names == [("Notes", "Acme", True)] * MANY
    assert count("grant.revoked") == count("member_session.revoked") == MANY
    wait_until(lambda: not Session.objects.exists())


def test_a_suspension_ends_many_sessions(api, app, django_assert_max_num_queries):
    with django_assert_max_num_queries(MANY // 4):
        ok(api.put(ACME, organization_name="Renamed"))
        assert MemberSession.objects.count() == MANY
        ok(api.put(ACME, status="inactive"))

    assert count("member_session.revoked") == MANY
    wait_until(lambda: not Session.objects.exists())


@pytest.mark.parametrize("doomed", ["client", "organization"])
def test_the_models_own_delete(app, member, doomed, django_assert_max_num_queries):
    with django_assert_max_num_queries(MANY // 2):
        (app.model if doomed == "client" else member.organization).delete()

    assert count("grant.revoked") == count("member_session.revoked") == MANY
    wait_until(lambda: not Session.objects.exists())


def test_deleting_many_users(app, django_assert_max_num_queries):
    reads_names = connection.vendor == "mysql"  # For each member's audit event.
    with django_assert_max_num_queries((6 + reads_names) * MANY):
        User.objects.all().delete()

    assert count("grant.revoked") == count("member_session.revoked") == MANY
    assert count("member.deleted") == MANY + 1
    wait_until(lambda: not Session.objects.exists())
