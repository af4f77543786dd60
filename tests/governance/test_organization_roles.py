"""Roles that an organization defines for itself."""

import pytest
import stytch
from django.core.exceptions import ValidationError
from stytch.b2b.models.rbac import OrgPolicy

from connected_apps.conf import app_settings
from connected_apps.models import CacheVersion, OrganizationRole, Role
from connected_apps.sync import sync_member
from tests.support.app import App, ok, verify
from tests.support.console import Console, errors, url
from tests.support.factories import MemberFactory, UserFactory
from tests.support.management import ORGANIZATIONS
from tests.support.user_agent import UserAgent

POLICY = "/v1/b2b/rbac/organizations/acme"


def role(name="auditor", actions=("read",)):
    permissions = [{"resource_id": "documents", "actions": list(actions)}]
    return {"role_id": name, "description": "", "permissions": permissions}


def define(api, *roles):
    return api.put(POLICY, org_policy={"roles": list(roles)})


def test_they_count_live_with_no_further_query_and_no_reload(
    api, app, member, clock, django_assert_num_queries
):
    token, version = app.tokens()["access_token"], CacheVersion.objects.get().version
    ok(define(api, role(), role("writer", ["create", "delete"])))

    def scope():
        app.introspect(token)
        with django_assert_num_queries(1):
            return ok(app.introspect(token))["scope"].split()[4:]

    sync_member(member.user, "acme", roles=["auditor"])
    assert scope() == ["read:documents"]
    ok(define(api, role(actions=["*"])))
    assert scope() == ["read:documents", "write:documents"]
    ok(define(api)), ok(define(api, role()))
    assert scope() == []
    assert CacheVersion.objects.get().version == version


def test_only_its_own_members_hold_one(api, member):
    ok(define(api, role()))
    stranger = MemberFactory()

    with pytest.raises(ValidationError, match="no role auditor"):
        sync_member(stranger.user, stranger.organization, roles=["auditor"])
    stranger.organization_roles.add(OrganizationRole.objects.get())
    assert App(UserAgent(stranger.user)).tokens(scope="openid read:documents")["scope"] == "openid"


@pytest.mark.parametrize(
    ("roles", "named"),
    [
        ([role("editor")], "project's roles"),
        ([role("Editor")], "project's roles"),
        ([role("stytch_admin")], "reserved"),
        ([role("a"), role("a")], "defined twice"),
        ([role("a"), role("b", ["fly"])], "no action fly"),
        ([role("a b")], "roles[0]"),
        ([role(str(n)) for n in range(101)], "100"),
    ],
)
def test_a_bad_policy_changes_nothing(api, member, roles, named):
    ok(define(api, role()))

    assert named in define(api, *roles).json()["error_message"]
    assert ok(api.get(POLICY))["org_policy"] == {"roles": [role()]}


def test_it_does_not_pass_for_a_project_role_that_takes_its_name_later(api, agent, member):
    app = App(agent, access_token_template='{"roles": {{ member.rbac.roles }} }')
    ok(define(api, role("owner"), role()))
    sync_member(member.user, "acme", roles=["owner", "auditor"])

    Role.objects.create(id="owner", permissions={"documents": ["*"]})

    claims = verify(app.tokens()["access_token"]).claims
    assert (claims["roles"], "write:documents" in claims["scope"]) == (["auditor"], False)


def test_in_the_console(member, app):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    fields = {"organization": member.organization_id, "permissions": ["documents read"]}
    assert "project's roles" in errors(
        console.fill("organizationrole/add/", name="viewer", **fields)
    )
    console.fill("organizationrole/add/", name="auditor", **fields)
    others = MemberFactory().organization.roles.create(name="theirs")
    assert "valid choice" in errors(console.fill(url(member), organization_roles=[others.pk]))

    console.fill(url(member), roles=[], organization_roles=[member.organization.roles.get().pk])

    assert app.tokens(scope="read:documents write:documents")["scope"] == "read:documents"


def test_stytchs_sdk(issuer, api, member):
    project_id = app_settings().project_id
    sdk = stytch.B2BClient(project_id, api.secret, environment=issuer, suppress_warnings=True)
    organizations, policy = sdk.organizations, OrgPolicy(roles=[role()])
    ok(api.put(f"{ORGANIZATIONS}/acme", organization_external_id="x"))

    assert sdk.rbac.organizations.set_org_policy("acme", policy).org_policy == policy
    assert sdk.rbac.organizations.get_org_policy("x").org_policy == policy
    held = organizations.members.update(
        "acme", member.id, roles=["auditor", "viewer"], external_id="m"
    )
    assert [each.role_id for each in held.member.roles] == ["auditor", "viewer"]
    assert [each.role_id for each in held.organization.custom_roles] == ["auditor"]
    assert organizations.members.delete_external_id("acme", "m").member.external_id is None
    assert organizations.delete_external_id("x").organization.organization_external_id is None
    assert organizations.metrics("acme").member_count == 1
