"""Revoking, blocking, approving and capping, in the portal, the API and the console."""

from datetime import timedelta

import pytest
from django.core.management import call_command

from connected_apps.models import AppRule, AuditEvent, Client, Grant, Organization
from connected_apps.testing import access_token
from tests.support.app import App, ok
from tests.support.console import Console, url
from tests.support.factories import MemberFactory, ResourceServerFactory, UserFactory
from tests.support.management import ORGANIZATIONS, error

ACME = f"{ORGANIZATIONS}/acme"


@pytest.fixture
def tokens(app, member):
    """The member's, a colleague's, and one in another organization."""
    others = [MemberFactory(organization=member.organization, name="Émile Roux"), MemberFactory()]
    for each in others:
        each.roles.set(["editor"])
    return [app.tokens()["access_token"], *(access_token(m, client=app.model) for m in others)]


@pytest.fixture(params=["portal", "api", "console"])
def decide(request, portal, api, app, member):
    console, page = Console(UserFactory(is_staff=True, is_superuser=True)), f"apps/{app.id}/"

    def decide(blocked=False, cap=None):
        if request.param == "api":
            limit = {"limits_scopes": False} if cap is None else {"scopes": cap}
            ok(
                api.put(
                    f"{ACME}/app_rules/{app.id}", decision="blocked" if blocked else "none", **limit
                )
            )
        elif request.param == "console":
            rule, pair = (
                AppRule.objects.first(),
                {"organization": member.organization_id, "client": app.id},
            )
            fields = {"is_blocked": blocked, "is_capped": cap is not None, "cap": cap}
            assert (
                console.fill(url(rule) if rule else "apprule/add/", **pair, **fields).status_code
                == 302
            )
        else:
            portal.confirm(page, "block") if blocked else portal.press(page, "unblock")
            portal.press(page, "cap", limit="none" if cap is None else "ticked", scope=cap or [])

    return decide


def can(app, token):
    return [app.call(token, method=each).status_code for each in ("get", "post")]


def test_the_list_says_who_uses_what(portal, api, app, tokens, agent, member):
    issuer = member.organization.trusted_issuers.create(issuer="https://idp.example")
    member.grants.create(client=app.model, trusted_issuer=issuer)  # They count once.
    unverified = App(agent, name="<b>Agent", creation_method="dynamic_registration")
    unverified.code(scope="email")

    page, (listed, _) = portal.read(), ok(api.get(f"{ACME}/connected_apps"))["connected_apps"][::-1]

    for text in (
        "2 members · <time",
        "1 member · No token yet",
        "Read their documents",
    ):
        assert text in page
    assert page.count("Unverified") == page.count("Verified") == 1
    assert "<b>Agent" not in portal.get(portal.root).text
    assert (listed["member_count"], listed["is_verified"]) == (2, True)


def test_revoking_for_one_and_for_all(portal, api, app, member, tokens):
    page = f"apps/{app.id}/"
    assert "Tést" not in portal.read(page, q="émile")

    portal.press(page, "revoke", grant=Grant.objects.get(member=member).id)

    assert list(map(app.is_active, tokens)) == [False, True, True]
    assert portal.confirm(page, "revoke_all") == 1
    assert list(map(app.is_active, tokens)) == [False, False, True]
    app.tokens()
    assert ok(api.post(f"{ACME}/connected_apps/{app.id}/revoke"))["revoked"] == 1


def test_blocking_one_app_leaves_the_rest(decide, app, public_app, tokens):
    other = public_app.tokens()["access_token"]

    decide(blocked=True)

    assert list(map(app.is_active, tokens)) == [False, False, True]
    assert public_app.is_active(other)
    assert "does not allow this app" in app.authorize().text
    decide(blocked=False)
    assert not app.is_active(tokens[0])
    assert app.tokens()
    kinds = AuditEvent.objects.filter(kind__startswith="app.").values_list("kind", flat=True)
    assert sorted(kinds) == ["app.blocked", "app.unblocked"]


def test_a_block_is_read_live_and_beats_the_list(app, member, tokens):
    member.organization.allowed_clients.add(app.id)

    member.organization.app_rules.create(client=app.model, is_blocked=True)

    assert not app.is_active(tokens[0])


def test_a_cap_holds_for_live_and_new_tokens(decide, app, tokens):
    decide(cap=["read:documents"])

    assert [can(app, token) for token in tokens] == [[200, 403], [200, 403], [200, 400]]
    assert "Not allowed by this organization" in app.authorize().text
    capped = app.tokens()
    assert capped["scope"] == "openid profile email offline_access read:documents"
    decide(cap=[])
    assert can(app, tokens[0]) == [403, 403]
    assert ok(app.userinfo(tokens[0]))
    decide(cap=None)
    assert can(app, ok(app.refresh(capped["refresh_token"]))["access_token"]) == [200, 403]


def test_full_access_and_an_exchange_do_not_get_around_a_cap(agent, member):
    own, relay = App(agent, type="first_party", full_access_allowed=True), App()
    server = ResourceServerFactory()
    server.introspection_clients.add(relay.id)
    server.exchange_targets.add(ResourceServerFactory(url="https://provider.example"))
    token = own.tokens(scope="full_access")["access_token"]
    bound = own.tokens(scope="full_access", resource=server.url)["access_token"]
    passed_on = ok(relay.trade(bound))["access_token"]

    rule = member.organization.app_rules.create(client=own.model, scope_cap="read:documents")

    assert can(own, token) == can(own, passed_on) == [200, 403]
    assert ok(own.introspect(token))["scope"] == "read:documents"
    AppRule.objects.filter(pk=rule.pk).update(client=relay.model)
    assert (can(own, token), can(own, passed_on)) == ([200, 400], [200, 403])


def test_a_policy_says_how_many_connections_it_will_end(portal, api, app, public_app, tokens):
    kept = public_app.tokens()["access_token"]
    assert portal.confirm("policy/", "approve", client_id=f" {public_app.id} ") == 0
    policy = {"first_party_apps": "ALL_ALLOWED", "third_party_apps": "RESTRICTED"}

    outdated = portal.press("policy/", "save", confirmed="1", **policy)

    assert "This will end 2 connections" in outdated.text
    preview = api.post(
        f"{ACME}/policy_preview", third_party_connected_apps_allowed_type="RESTRICTED"
    )
    assert ok(preview)["connections"] == 2
    assert app.is_active(tokens[0])
    portal.confirm("policy/", "save", **policy)
    assert (app.is_active(tokens[0]), public_app.is_active(kept)) == (False, True)
    assert portal.confirm(f"apps/{public_app.id}/", "withdraw") == 1
    assert not public_app.is_active(kept)


def test_refusals(portal, api, app, machine, tokens):
    rule = f"{ACME}/app_rules/{app.id}"
    Organization.objects.update(third_party_apps="NOT_ALLOWED")

    assert "Change its policy first" in portal.press(f"apps/{app.id}/", "approve").text
    assert (
        "No app has this client ID" in portal.press("policy/", "block", client_id=machine.id).text
    )
    assert "no scope x" in api.put(rule, decision="blocked", scopes=["x"]).text
    assert error(api.put(rule, limits_scopes=True))[0] == 400
    assert ok(api.get(f"{ACME}/app_rules"))["app_rules"] == []


def test_cleanup_keeps_a_blocked_client_that_nobody_uses(member, clock):
    unused = App(creation_method="metadata_document").model
    member.organization.app_rules.create(client=unused, is_blocked=True)
    clock.shift(timedelta(days=30))

    call_command("connected_apps_cleanup")

    assert Client.objects.exists()
