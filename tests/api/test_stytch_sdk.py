"""Stytch's Python SDK, unmodified, against a live server."""

from contextlib import contextmanager

import pytest
import stytch
from stytch.b2b.models.organizations import SearchQuery
from stytch.b2b.models.organizations_members import UpdateRequestOptions
from stytch.b2b.models.sessions import AuthorizationCheck
from stytch.consumer.models.m2m import M2MSearchQuery
from stytch.core.response_base import StytchError
from stytch.shared.method_options import Authorization
from stytch.shared.rbac_local import RBACPermissionError, TenancyError

from connected_apps.conf import app_settings
from tests.support.app import REDIRECT_URI, App, ok
from tests.support.management import query
from tests.support.user_agent import query_of


@pytest.fixture
def sdk(issuer, api):
    return stytch.B2BClient(
        app_settings().project_id, api.secret, environment=issuer, suppress_warnings=True
    )


@contextmanager
def fails(error_type, status=400):
    with pytest.raises(StytchError) as raised:
        yield
    assert (raised.value.details.error_type, raised.value.details.status_code) == (
        error_type,
        status,
    )


def test_connected_app_clients(sdk):
    clients = sdk.connected_app.clients
    created = clients.create(
        "third_party", client_name="Notes", redirect_urls=[REDIRECT_URI]
    ).connected_app
    id = created.client_id

    assert clients.get(id).connected_app.client_secret_last_four == created.client_secret[-4:]
    assert clients.update(id, client_description="Takes notes").connected_app.client_name == "Notes"
    assert [each.client_description for each in clients.search(limit=5).connected_apps] == [
        "Takes notes"
    ]

    clients.secrets.rotate_start(id)
    with fails("connected_app_already_rotating_secret"):
        clients.secrets.rotate_start(id)
    assert clients.secrets.rotate_cancel(id).connected_app.next_client_secret_last_four is None
    new = clients.secrets.rotate_start(id).connected_app.next_client_secret
    assert clients.secrets.rotate(id).connected_app.client_secret_last_four == new[-4:]
    assert sdk.idp.introspect_token_network("unknown", id, new) is None

    with fails("third_party_clients_cannot_use_full_access"):
        clients.update(id, full_access_allowed=True)
    assert clients.delete(id).client_id == id
    with fails("connected_app_not_found", 404):
        clients.get(id)
    with fails("idp_client_not_found", 404):
        sdk.idp.introspect_token_network("unknown", id, new)


def test_organizations(sdk):
    organizations = sdk.organizations
    created = organizations.create(
        "Société Générale", organization_external_id="crm|1", trusted_metadata={"a": 1}
    ).organization

    assert created.organization_slug == "societe-generale"
    assert organizations.get("crm|1").organization == created
    updated = organizations.update(
        "societe-generale",
        trusted_metadata={"b": 2},
        third_party_connected_apps_allowed_type="NOT_ALLOWED",
    )
    assert updated.organization.trusted_metadata == {"a": 1, "b": 2}
    found = organizations.search(query=SearchQuery(**query(organization_name_fuzzy="soci")))
    assert found.results_metadata.total == 1

    with fails("organization_slug_already_used"):
        organizations.create("Other", organization_slug="societe-generale")
    with fails("not_supported"):
        organizations.update("crm|1", mfa_policy="REQUIRED_FOR_ALL")
    with fails("route_not_found", 404):
        sdk.sso.get_connections("crm|1")
    assert organizations.delete("crm|1").organization_id == created.organization_id
    with fails("organization_not_found", 404):
        organizations.get("crm|1")


def test_members(sdk, api):
    members, organization_id = (
        sdk.organizations.members,
        sdk.organizations.create("Acme").organization.organization_id,
    )
    id = members.create(
        "acme", "Own@Example.com", name="Own", roles=["viewer"], external_id="u1"
    ).member_id

    assert members.get("acme", email_address="OWN@example.com").member_id == id
    assert members.get(organization_id, member_id="u1").member_id == id
    updated = members.update(
        "acme", "u1", roles=["editor"], untrusted_metadata={"theme": "dark"}
    ).member
    assert [role.role_id for role in updated.roles] == ["editor"]
    found = members.search(["acme"], query=SearchQuery(**query(member_email_fuzzy="own")))
    assert (found.members, list(found.organizations)) == ([updated], [organization_id])

    with fails("duplicate_member_email"):
        members.create("acme", "own@example.com")
    with fails("not_supported"):
        members.update(
            "acme",
            id,
            name="X",
            method_options=UpdateRequestOptions(authorization=Authorization(session_token="t")),
        )

    api.put(f"/v1/b2b/organizations/acme/members/{id}", email_address_verified=True)
    assert members.delete("acme", id).member_id == id
    with fails("member_not_found", 404):
        members.dangerously_get(id)
    assert members.dangerously_get(id, include_deleted=True).member.status == "deleted"
    assert members.reactivate("acme", id).member.status == "active"


@pytest.fixture
def authorized(sdk, member):
    """An app, and the tokens that it got through the host's own consent page."""
    member.roles.set(["viewer"])
    app = App()
    request = {
        "client_id": app.id,
        "redirect_uri": REDIRECT_URI,
        "response_type": "code",
        "scopes": ["openid", "offline_access", "read:documents", "write:documents"],
        "organization_id": "acme",
        "member_id": member.id,
    }
    start = sdk.idp.oauth.authorize_start(**request)
    assert start.consent_required
    assert [result.is_grantable for result in start.scope_results] == [True, True, True, False]
    with fails("not_supported"):
        sdk.idp.oauth.authorize_start(**request, session_token="t")

    answer = sdk.idp.oauth.authorize(consent_granted=True, state="s", **request)
    assert query_of(answer.redirect_uri)["code"] == answer.authorization_code
    return app, ok(app.exchange(answer.authorization_code, code_verifier=None))


@pytest.mark.parametrize("where", ["network", "local", "refresh token"])
def test_introspection(sdk, authorized, member, where):
    app, tokens = authorized

    def introspect(**check):
        check = AuthorizationCheck(**{"resource_id": "documents", **check}) if check else None
        if where == "local":
            return sdk.idp.introspect_access_token_local(tokens["access_token"], check)
        token = tokens["access_token" if where == "network" else "refresh_token"]
        return sdk.idp.introspect_token_network(
            token, app.id, app.secret, authorization_check=check
        )

    assert introspect().subject == member.id
    assert introspect(organization_id=member.organization_id, action="read").subject == member.id
    with pytest.raises(RBACPermissionError):
        introspect(organization_id=member.organization_id, action="create")
    with pytest.raises(TenancyError):
        introspect(organization_id="organization-other", action="read")
    assert sdk.idp.introspect_access_token_local(tokens["id_token"]) is None


def test_listing_and_revoking_grants(sdk, authorized, member):
    (app, tokens), organizations = authorized, sdk.organizations

    assert [
        each.connected_app_id for each in organizations.connected_apps("acme").connected_apps
    ] == [app.id]
    assert organizations.get_connected_app("acme", app.id).active_members[0].member_id == member.id
    (listed,) = organizations.members.get_connected_apps("acme", member.id).connected_apps
    assert listed.scopes_granted == "openid offline_access read:documents"

    organizations.members.connected_apps.revoke("acme", member.id, app.id)

    assert sdk.idp.introspect_token_network(tokens["access_token"], app.id, app.secret) is None
    assert organizations.connected_apps("acme").connected_apps == []


def test_machine_clients(sdk):
    clients = sdk.m2m.clients
    created = clients.create(["read:documents", "sync"], client_name="Sync").m2m_client
    id = created.client_id

    token = sdk.m2m.token(id, created.client_secret, scopes=["sync"]).access_token
    assert sdk.m2m.authenticate_token(token, required_scopes=["sync"]).client_id == id
    assert sdk.m2m.authenticate_token(token, required_scopes=["read:documents"]) is None
    assert clients.search(query=M2MSearchQuery(**query(scopes=["sync"]))).m2m_clients == [
        clients.get(id).m2m_client
    ]

    with fails("m2m_client_not_rotating_secret"):
        clients.secrets.rotate(id)
    clients.secrets.rotate_start(id)
    clients.secrets.rotate_cancel(id)
    new = clients.secrets.rotate_start(id).m2m_client.next_client_secret
    clients.secrets.rotate(id)
    assert sdk.m2m.token(id, new).expires_in == 3600

    assert clients.update(id, status="inactive").m2m_client.status == "inactive"
    with fails("invalid_client", 401):
        sdk.m2m.token(id, new)
    clients.delete(id)
    with fails("m2m_client_not_found", 404):
        clients.get(id)


def test_keys_and_policy(sdk, signing_key):
    assert [key.kid for key in sdk.sessions.get_jwks(app_settings().project_id).keys] == [
        signing_key.kid
    ]
    assert [role.role_id for role in sdk.rbac.policy().policy.roles] == ["editor", "viewer"]


def test_a_wrong_secret(issuer):
    sdk = stytch.B2BClient(
        app_settings().project_id, "wrong", environment=issuer, suppress_warnings=True
    )

    with fails("unauthorized_credentials", 401):
        sdk.rbac.policy()
