"""What a decision means elsewhere, and later."""

import pytest
from django.contrib.auth.models import Permission

from connected_apps.models import Grant, OrganizationRole, Role, TrustedIssuer
from connected_apps.sync import sync_member
from tests.flows.test_token_exchange import service_for
from tests.support.app import ISSUER, App, ok
from tests.support.console import ROOT, Console
from tests.support.factories import MemberFactory, ResourceServerFactory, UserFactory
from tests.support.management import ORGANIZATIONS
from tests.support.portal import Portal

ACME = f"{ORGANIZATIONS}/acme"


@pytest.mark.parametrize("how", ["block", "policy"])
def test_letting_a_service_back_in_revives_no_exchanged_token(agent, api, how):
    relay, app = service_for(ResourceServerFactory(url=ISSUER)), App(agent, type="first_party")
    subject = app.tokens(resource=relay.server.url)["access_token"]
    token = ok(relay.trade(subject, resource=ISSUER))["access_token"]
    assert relay.is_active(token)

    for decision, policy in (("blocked", "NOT_ALLOWED"), ("none", "ALL_ALLOWED")):
        if how == "block":
            ok(api.put(f"{ACME}/app_rules/{relay.id}", decision=decision))
        else:
            ok(api.put(ACME, third_party_connected_apps_allowed_type=policy))

    assert (relay.is_active(token), app.is_active(subject)) == (False, True)


def test_a_new_project_role_promotes_no_holder_of_its_namesake(member):
    own = OrganizationRole.objects.create(organization=member.organization, name="auditor")
    sync_member(member.user, "acme", roles=["auditor"])
    Role.objects.create(id="auditor", permissions={"documents": ["*"]})

    sync_member(member.user, "acme", roles=["auditor"])

    assert (list(member.roles.all()), list(member.organization_roles.all())) == ([], [own])


def test_another_organizations_issuer_cannot_be_added(portal, configure):
    configure(PORTAL_TRUSTED_ISSUERS=True)
    named = {"issuer": "https://idp.example", "jwks_uri": "https://idp.example/keys"}
    MemberFactory().organization.trusted_issuers.create(**named)

    assert portal.press("identity-providers/", "add", **named).status_code == 400
    assert portal.press("identity-providers/", "add", **named, tenant="a").status_code == 303
    assert TrustedIssuer.objects.count() == 2


def test_an_admins_deeds_stay_theirs(app, portal, boss):
    other = MemberFactory(organization=boss.organization, roles=["app_admin"], name="Olga")
    Portal(other).confirm("policy/", "block", client_id=app.id)

    assert "Olga blocked Notes" in portal.read("activity/", member="Olga")
    other.delete()
    assert "A former member blocked Notes" in portal.read("activity/")
    other.user.delete()
    assert "A deleted user blocked Notes" in portal.read("activity/")


def test_a_members_own_list_shows_the_cap(app, portal):
    app.tokens()
    assert "withheld" not in app.agent.get("/oauth2/connected-apps").text

    portal.press(f"apps/{app.id}/", "cap", scope=["read:documents"])

    held, withheld = app.agent.get("/oauth2/connected-apps").text.split("now withheld")
    assert "Create and delete" in withheld
    assert "Create and delete" not in held
    assert "Read your documents" in held


def test_the_console_revokes_for_all_with_the_permission(app, member):
    token = app.tokens()["access_token"]
    user = UserFactory(is_staff=True)
    permissions = Permission.objects.filter(content_type__app_label="connected_apps")
    form = {"action": "revoke_selected", "_selected_action": [Grant.objects.get().id]}

    for codename, stays in (("view_grant", True), ("revoke_grant", False)):
        user.user_permissions.add(permissions.get(codename=codename))
        Console(user).post(f"{ROOT}/grant/?organization={member.organization_id}", form)
        assert app.is_active(token) is stays
