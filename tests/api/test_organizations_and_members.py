import pytest

from connected_apps.models import Member
from tests.support.app import App, ok
from tests.support.factories import MemberFactory, OrganizationFactory, UserFactory
from tests.support.management import ORGANIZATIONS, error

ACME = f"{ORGANIZATIONS}/acme"


@pytest.mark.parametrize(
    ("fields", "error_type"),
    [
        ({"organization_name": ""}, "invalid_organization_name"),
        ({"organization_name": "n" * 129}, "invalid_organization_name"),
        ({"organization_slug": "a b"}, "invalid_organization_slug"),
        ({"organization_slug": "search"}, "invalid_organization_slug"),
        ({"organization_slug": "crm-1"}, "organization_slug_already_used"),
        ({"organization_external_id": "crm-1"}, "organization_external_id_already_used"),
        ({"organization_external_id": "taken"}, "organization_external_id_already_used"),
        ({"trusted_metadata": {"a": "x" * 4096}}, "metadata_too_large"),
        ({"trusted_metadata": {str(n): n for n in range(21)}}, "metadata_too_many_keys"),
        ({"third_party_connected_apps_allowed_type": "SOME"}, "bad_request"),
        ({"sso_jit_provisioning": "ALL_ALLOWED"}, "not_supported"),
    ],
)
def test_a_bad_organization(api, fields, error_type):
    OrganizationFactory(slug="taken", external_id="crm-1")

    assert error(api.post(ORGANIZATIONS, **{"organization_name": "New", **fields})) == (
        400,
        error_type,
    )


def test_a_missing_slug_is_derived_and_free(api):
    names = ("Acme", "Acme", "Search", "株式会社")

    slugs = [
        ok(api.post(ORGANIZATIONS, organization_name=n))["organization"]["organization_slug"]
        for n in names
    ]

    assert [slug.rpartition("-")[0] or slug for slug in slugs] == [
        "acme",
        "acme",
        "search",
        "organization",
    ]
    assert all(ok(api.get(f"{ORGANIZATIONS}/{slug}")) for slug in slugs)


def test_metadata_merges_at_the_top_and_null_deletes(api, member):
    api.put(ACME, trusted_metadata={"a": {"x": 1}, "b": 1, "c": 1})

    body = ok(api.put(ACME, trusted_metadata={"a": {"y": 2}, "b": None}))

    assert body["organization"]["trusted_metadata"] == {"a": {"y": 2}, "c": 1}


def test_tightening_the_policy_ends_access_at_once(api, app):
    own = App(app.agent, type="first_party")
    token, own_token = app.tokens()["access_token"], own.tokens()["access_token"]
    restricted = {
        f"{party}_party_connected_apps_allowed_type": "RESTRICTED" for party in ("first", "third")
    }
    api.put(
        ACME,
        allowed_first_party_connected_apps=[own.id],
        allowed_third_party_connected_apps=[app.id],
        **restricted,
    )
    assert app.is_active(token)

    body = ok(api.put(ACME, allowed_third_party_connected_apps=[]))

    assert body["organization"]["allowed_first_party_connected_apps"] == [own.id]
    assert (app.is_active(token), own.is_active(own_token)) == (False, True)
    assert len(ok(api.get(f"{ACME}/connected_apps"))["connected_apps"]) == 1


def test_a_listed_app_must_exist_and_be_of_that_party(api, app):
    for client_id in (app.id, "unknown"):
        response = api.put(ACME, allowed_first_party_connected_apps=[client_id])
        assert error(response) == (404, "connected_app_not_found")


@pytest.mark.parametrize(
    ("fields", "error_type"),
    [
        ({"email_address": "nobody"}, "invalid_email"),
        ({"email_address": None}, "invalid_email"),
        ({"email_address": " Taken@Example.com"}, "duplicate_member_email"),
        ({"external_id": "u1"}, "duplicate_member_external_id"),
        ({"roles": ["owner"]}, "invalid_role"),
        ({"user_id": "999999"}, "bad_request"),
        ({"user_id": "x"}, "bad_request"),
        ({"mfa_enrolled": True}, "not_supported"),
    ],
)
def test_a_bad_member(api, fields, error_type):
    MemberFactory(organization__slug="acme", user__email="taken@example.com", external_id="u1")

    response = api.post(f"{ACME}/members", **{"email_address": "new@example.com", **fields})

    assert error(response) == (400, error_type)
    assert Member.objects.count() == 1


def test_a_member_is_linked_only_by_key_never_by_email(api, member):
    user = UserFactory()

    created = ok(
        api.post(f"{ACME}/members", email_address=user.email, create_member_as_pending=True)
    )["member"]
    assert (created["user_id"], created["status"]) == (None, "pending")

    path = f"{ACME}/members/{created['member_id']}"
    assert ok(api.put(path, user_id=user.pk, status="active"))["member"]["name"] == "Tést User"
    assert error(api.put(path, user_id=member.user_id)) == (400, "duplicate_member_user")


def test_deleting_a_member_ends_their_tokens_and_reactivating_revives_none(api, app, member):
    token, path = app.tokens()["access_token"], f"{ACME}/members/{member.id}"
    assert error(api.put(f"{path}/reactivate")) == (400, "no_deleted_member_found_for_reactivation")
    api.put(path, email_address="own@example.com", email_address_verified=True)

    ok(api.delete(path))
    assert error(api.put(path, name="X")) == (404, "member_not_found")
    assert (
        error(api.post(f"{ACME}/members", email_address="own@example.com"))[1]
        == "duplicate_member_email"
    )
    ok(api.put(f"{path}/reactivate"))

    assert not app.is_active(token)


def test_an_unverified_member_cannot_come_back_and_frees_their_email(api, member):
    fields = {"email_address": "own@example.com", "external_id": "u1"}
    path = f"{ACME}/members/{ok(api.post(f'{ACME}/members', **fields))['member_id']}"
    api.delete(path)

    assert error(api.put(f"{path}/reactivate")) == (400, "email_unverified_for_reactivation")
    assert ok(api.post(f"{ACME}/members", **fields))


def test_get_takes_exactly_one_name(api, member):
    for query in ({}, {"member_id": member.id, "email_address": "a@example.com"}):
        assert error(api.get(f"{ACME}/member", **query)) == (400, "bad_request")


def test_a_fault_stored_earlier_does_not_block_removal(api, app, member):
    token = app.tokens()["access_token"]
    Member.objects.update(external_id="not valid")
    assert error(api.put(f"{ACME}/members/{member.id}", external_id="still not"))[0] == 400

    ok(api.delete(f"{ACME}/members/{member.id}"))

    assert not app.is_active(token)
    assert ok(api.put(f"{ACME}/members/{member.id}/reactivate"))  # They have a linked user.


def test_the_default_organizations_name_is_not_taken_by_accident(api, configure):
    configure(DEFAULT_ORGANIZATION="default")

    assert (
        ok(api.post(ORGANIZATIONS, organization_name="Default"))["organization"][
            "organization_slug"
        ]
        != "default"
    )
    assert (
        error(api.post(ORGANIZATIONS, organization_name="X", organization_external_id="default"))[0]
        == 400
    )
