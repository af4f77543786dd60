import pytest

from connected_apps.models import AuditEvent, Grant, Member, Organization, ResourceServer
from tests.support.app import App
from tests.support.console import errors, url
from tests.support.factories import MemberFactory, OrganizationFactory, UserFactory
from tests.support.user_agent import UserAgent


def test_tightening_the_allowed_apps_revokes_for_good_and_only_there(console, app, member):
    listed, own = App(app.agent), App(app.agent, type="first_party")
    tokens = {each: each.tokens()["access_token"] for each in (app, listed, own)}
    app.agent = UserAgent(MemberFactory().user)
    elsewhere = app.tokens()["access_token"]

    console.fill(
        url(member.organization), third_party_apps="RESTRICTED", allowed_clients=[listed.id]
    )
    console.fill(url(member.organization), third_party_apps="ALL_ALLOWED")

    assert [each.is_active(token) for each, token in tokens.items()] == [False, True, True]
    assert app.is_active(elsewhere)


def test_creating_an_organization_and_a_member(console):
    user = UserFactory()
    console.fill("organization/add/", name="Initech", slug="initech", trusted_metadata="")
    organization = Organization.objects.get(slug="initech")

    console.fill("member/add/", organization=organization.id, user=user.pk, roles=["viewer"])

    assert organization.members.get(user=user).roles.get().id == "viewer"
    assert AuditEvent.objects.filter(organization_id=organization.id).count() == 2


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ("[1]", "JSON object"),
        ('{"a": "\\u0000"}', "NUL"),
        ('{"a": NaN}', "NaN"),
        ('{"a": "\\ud800"}', "surrogate"),
        ('{"a": ' + "[" * 40 + "]" * 40 + "}", "nesting"),
        ("[" * 5000, "valid JSON"),
        ("9" * 5000, "valid JSON"),
    ],
)
def test_bad_metadata_is_explained(console, member, metadata, cause):
    assert cause in errors(console.fill(url(member.organization), trusted_metadata=metadata))


def test_changing_roles_is_audited_and_felt_at_once(console, app, member):
    token = app.tokens()["access_token"]

    console.fill(url(member), roles=[])

    assert app.call(token).status_code == 403
    assert AuditEvent.objects.get(kind="member.updated").details == {
        "changed": ["roles"],
        "roles": [],
    }


def test_an_email_in_another_case_is_a_duplicate(console, member):
    MemberFactory(organization=member.organization, email="taken@example.com")

    assert "already exists" in errors(console.fill(url(member), email=" Taken@Example.com"))


def test_a_member_cannot_be_moved_to_another_organization(console, member):
    console.fill(url(member), organization=OrganizationFactory().id, name="Renamed")

    assert Member.objects.get(name="Renamed").organization == member.organization


@pytest.mark.parametrize("field", ["status", "user"])
def test_removing_or_relinking_a_member_revokes_for_good(console, app, member, field):
    token = app.tokens()["access_token"]

    console.fill(url(member), **{field: {"status": "deleted", "user": UserFactory().pk}[field]})
    console.fill(url(member), status="active")

    assert not app.is_active(token)


def test_a_members_app_is_revoked_from_their_page(console, app, member):
    token = app.tokens()["access_token"]
    action = url(Grant.objects.get(), "revoke")
    assert action in console.page(url(member)).text

    response = console.post(action, {"confirmed": "yes", "next": url(member)})

    assert response["Location"] == url(member)
    assert not app.is_active(token)


def test_an_operation_never_returns_to_another_site(console, app):
    response = console.post(url(app.model, "enable"), {"next": "https://evil.example/"})

    assert response["Location"] == url(app.model)


def test_deleting_an_organization_counts_what_goes_with_it(console, staff, app, member):
    token = app.tokens()["access_token"]
    assert "Members: 1" in console.page(url(member.organization, "delete")).text

    assert staff("delete_organization").remove(member.organization).status_code == 403

    console.remove(member.organization)

    assert not app.is_active(token)
    assert [event.kind for event in AuditEvent.objects.order_by("-id")[:3]] == [
        "organization.deleted",
        "member.deleted",
        "grant.revoked",
    ]


def test_the_hosts_admin_can_delete_a_user_who_has_grants(console, app, member):
    app.tokens()
    assert console.remove(Grant.objects.get()).status_code == 403

    console.post(f"/admin/auth/user/{member.user_id}/delete/", {"post": "yes"})

    assert not Member.objects.exists()
    assert AuditEvent.objects.get(kind="member.deleted").object_id == member.id


def test_a_resource_server(console, app):
    fields = {"name": "MCP", "scopes": ["read:documents"], "introspection_clients": [app.id]}

    console.fill("resourceserver/add/", url="https://MCP.example/", **fields)

    server = ResourceServer.objects.get(url="https://mcp.example", scopes="read:documents")
    assert server.introspection_clients.get() == app.model
    assert "already exists" in errors(
        console.fill("resourceserver/add/", url="https://mcp.example/", **fields)
    )
