import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from connected_apps.models import Organization
from tests.support.app import ok
from tests.support.factories import MemberFactory, OrganizationFactory
from tests.support.management import APPS, MACHINES, ORGANIZATIONS, error, query

SEARCH = f"{ORGANIZATIONS}/search"
MEMBER_SEARCH = f"{ORGANIZATIONS}/members/search"


@pytest.mark.parametrize("same_instant", [False, True])
def test_paging_sees_each_row_once_while_others_come_and_go(api, clock, same_instant):
    existing = set()
    for _ in range(7):
        existing.add(OrganizationFactory().id)
        clock.shift(0 if same_instant else 1)
    seen, cursor = [], None

    for _ in range(30):
        body = ok(api.post(SEARCH, limit=3, cursor=cursor))
        seen += [each["organization_id"] for each in body["organizations"]]
        cursor = body["results_metadata"]["next_cursor"]
        if cursor is None:
            break
        Organization.objects.filter(id=seen[-1]).delete()
        OrganizationFactory()
        OrganizationFactory(created_at="2001-01-01T00:00Z")

    assert cursor is None
    assert len(seen) == len(set(seen))
    assert existing <= set(seen)


def test_a_cursor_works_only_where_it_came_from(api):
    OrganizationFactory.create_batch(2)
    cursor = ok(api.post(SEARCH, limit=1))["results_metadata"]["next_cursor"]

    assert error(api.post(f"{APPS}/search", cursor=cursor)) == (400, "bad_request")
    assert error(api.post(SEARCH, cursor=cursor[1:])) == (400, "bad_request")


@pytest.fixture
def members(api):
    acme = OrganizationFactory(name="Acme Corp École", slug="Acme")
    MemberFactory(organization=acme, name="own", email="own@example.com")
    MemberFactory(organization=acme, name="inherited", user__email="User@Example.org")
    MemberFactory(organization=acme, name="deleted", email="gone@example.com", status="deleted")
    MemberFactory(organization__slug="globex", name="foreign", email="own@example.com")


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        (query(), ["Acme", "globex"]),
        (query(organization_slugs=["globex", "acme"]), ["globex"]),
        (query(organization_ids=[]), []),
        (query(organization_name_fuzzy="p école"), ["Acme"]),
        (query(organization_name_fuzzy="CORP", organization_slug_fuzzy="glo"), []),
        (
            query("OR", organization_slug_fuzzy="acM", organization_slugs=["globex"]),
            ["Acme", "globex"],
        ),
        (query(organization_name_fuzzy="%%%"), []),
        (query(member_emails=["user@example.ORG"]), ["Acme"]),
        (query(member_email_fuzzy="gone"), []),
    ],
)
def test_organization_filters(api, members, search, expected):
    body = ok(api.post(SEARCH, query=search))

    assert [each["organization_slug"] for each in body["organizations"]] == expected
    assert body["results_metadata"] == {"total": len(expected), "next_cursor": None}


@pytest.mark.parametrize(
    ("search", "expected"),
    [
        (None, ["own", "inherited"]),
        (query(statuses=["deleted"]), ["deleted"]),
        (query("OR", statuses=["pending"], member_email_fuzzy="gone"), []),
        (query(member_email_fuzzy="example.org"), ["inherited"]),
        (query("OR", member_emails=["OWN@example.com"], member_ids=["x"]), ["own"]),
    ],
)
def test_member_filters_stay_within_the_organizations(api, members, search, expected):
    body = ok(api.post(MEMBER_SEARCH, organization_ids=["Acme"], query=search))

    assert [each["name"] for each in body["members"]] == expected


@pytest.mark.parametrize(
    ("path", "body", "error_type"),
    [
        (
            SEARCH,
            {"query": query(sso_connection_id="x")},
            "organization_search_filter_name_not_recognized",
        ),
        (f"{MACHINES}/search", {"query": query(x=1)}, "m2m_search_filter_name_not_recognized"),
        (
            MEMBER_SEARCH,
            {"organization_ids": ["Acme"], "query": query(member_is_breakglass=True)},
            "member_search_filter_name_not_recognized",
        ),
        (MEMBER_SEARCH, {"organization_ids": []}, "bad_request"),
        (SEARCH, {"query": query(organization_name_fuzzy="ab")}, "bad_request"),
        (SEARCH, {"query": query(organization_ids="x")}, "bad_request"),
        (SEARCH, {"query": query(organization_ids=["x"] * 1001)}, "bad_request"),
        (SEARCH, {"query": query("XOR")}, "bad_request"),
        (SEARCH, {"limit": 1001}, "bad_request"),
    ],
)
def test_a_bad_search(api, members, path, body, error_type):
    assert error(api.post(path, **body)) == (400, error_type)


def test_a_page_of_members_takes_a_constant_number_of_queries(api, member):
    def count():
        with CaptureQueriesContext(connection) as queries:
            ok(api.post(MEMBER_SEARCH, organization_ids=["acme"]))
        return len(queries)

    _, few = count(), count()
    MemberFactory.create_batch(5, organization=member.organization, roles=["viewer"])

    assert count() == few
