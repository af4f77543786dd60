"""RFC 9396, and a limit's way through refresh and exchange."""

import pytest

from connected_apps.core.governance import app_rules
from connected_apps.models import Grant
from example_project.documents.models import Folder
from tests.flows.test_jwt_bearer import KEY, trust
from tests.flows.test_token_exchange import service_for
from tests.sharing.conftest import (
    change,
    connect,
    details,
    everything,
    keys,
    only,
    parameter,
    titles,
)
from tests.support.app import ISSUER, App, ok, refusal
from tests.support.factories import ResourceServerFactory
from tests.support.management import ORGANIZATIONS, error
from tests.support.signers import KeyedApp, Signer
from tests.support.user_agent import Form, callback

INVALID = "invalid_authorization_details"


def ticked(page, member, type="folders"):
    fields, name = Form(page.text).fields, f"pick:{member.pk}:{type}"
    return fields[name], sorted(fields.get(f"{name}:row", ()))


def test_discovery_lists_the_types(client, db):
    found = client.get("/.well-known/openid-configuration").json()

    assert found["authorization_details_types_supported"] == ["folders"]


def test_a_site_with_no_type_ignores_the_parameter(app, client, sales, configure):
    configure(PICKABLE=[])

    assert "pick:" not in app.authorize(authorization_details="x").text
    tokens = app.tokens(authorization_details="x")
    assert "authorization_details" not in tokens
    assert titles(app, tokens) == ["Loose", "In Sales"]
    assert "authorization_details" not in client.get("/.well-known/openid-configuration").text


@pytest.mark.parametrize("way", ["plain", "pushed", "device"])
@pytest.mark.parametrize("swaps", [False, True])
def test_the_client_preselects_and_the_member_decides(agent, member, sales, legal, way, swaps):
    app, asked = App(agent, device_grant_allowed=True), {"authorization_details": parameter(sales)}
    if way == "device":
        page = agent.get((codes := app.device_codes(**asked))["verification_uri_complete"])
    else:
        page = app.authorize(**asked) if way == "plain" else app.open(app.push(**asked))
    assert ticked(page, member) == ("only", keys([sales]))

    answer = agent.submit(page, decision="allow", **(only(member, legal) if swaps else {}))

    tokens = ok(app.poll(codes) if way == "device" else app.exchange(callback(answer)["code"]))
    folder = legal if swaps else sales
    assert tokens["authorization_details"] == details(folder)
    assert ok(app.introspect(tokens["access_token"]))["authorization_details"] == details(folder)
    assert titles(app, tokens) == [f"In {folder}"]


@pytest.mark.parametrize(
    "value",
    [
        "[",
        "{}",
        '[], "x": 1',
        "[1]",
        '[{"identifiers": ["1"]}]',
        '[{"type": "files", "identifiers": ["1"]}]',
        '[{"type": "folders", "identifiers": ["1"], "actions": ["read"]}]',
        '[{"type": "folders"}]',
        '[{"type": "folders", "identifiers": []}]',
        '[{"type": "folders", "identifiers": [1]}]',
        '[{"type": "folders", "identifiers": ["\\u0000"]}]',
        pytest.param(parameter(*range(501)), id="501"),
    ],
)
def test_a_malformed_parameter_is_refused_everywhere(agent, value):
    app, asked = App(agent, device_grant_allowed=True), {"authorization_details": value}

    assert callback(app.authorize(**asked))["error"] == INVALID
    assert refusal(app.push(**asked))[:2] == (400, INVALID)
    assert refusal(app.post("device_authorization", **asked))[:2] == (400, INVALID)
    assert refusal(app.exchange(code := app.code(), **asked))[:2] == (400, INVALID)
    assert ok(app.exchange(code))


@pytest.mark.parametrize("key", ["foreign", "99999", "x", "9" * 30])
def test_no_answer_shows_whether_a_row_exists(app, member, sales, foreign, key):
    key = foreign if key == "foreign" else key
    assert "Foreign" not in app.authorize(authorization_details=parameter(key)).text
    silent = app.authorize(authorization_details=parameter(key), prompt="none")
    assert callback(silent)["error"] == "consent_required"

    tokens = connect(app, {}, authorization_details=parameter(sales, key))

    assert tokens["authorization_details"] == details(sales)
    refreshed = app.refresh(tokens["refresh_token"], authorization_details=parameter(key))
    assert "names no row that this token could reach" in refreshed.text


def test_a_client_learns_only_of_rows_that_its_member_and_its_scopes_can_see(app, member, projects):
    projects[1].owner_id = "someone else"
    projects[1].save()
    app_rules.decide(member.organization, app.model, picks={"projects": keys(projects)})

    assert app.tokens()["authorization_details"] == details(projects[0], type="projects")
    blind = app.tokens(scope="openid offline_access")
    assert "authorization_details" not in blind
    probe = parameter(projects[0], type="projects")
    assert app.refresh(blind["refresh_token"], authorization_details=probe).status_code == 400


def test_remembered_consent_keeps_the_limit_and_other_rows_ask_again(app, member, sales, legal):
    connect(app, only(member, sales), scope="read:documents")

    for asked in (None, parameter(sales)):
        again = app.authorize(scope="read:documents", authorization_details=asked)
        assert titles(app, ok(app.exchange(callback(again)["code"]))) == ["In Sales"]
    other = app.authorize(scope="read:documents", authorization_details=parameter(legal))
    assert "This replaces your earlier choice" in other.text


def test_a_refresh_keeps_the_limit_and_can_only_shrink_it(app, member, sales, legal):
    third = member.organization.folders.create(name="Third")
    refresh = connect(app, only(member, sales, legal))["refresh_token"]

    narrow = ok(app.refresh(refresh, authorization_details=parameter(sales, third)))

    assert (narrow["authorization_details"], titles(app, narrow)) == (details(sales), ["In Sales"])
    assert titles(app, ok(app.refresh(refresh))) == ["In Sales", "In Legal"]
    assert refusal(app.refresh(refresh, authorization_details=parameter(third)))[1] == INVALID
    change(app, everything(member))
    assert titles(app, narrow) == ["In Sales"]


def test_an_identity_providers_assertion_and_an_admin_can_limit(
    app, member, sales, legal, configure
):
    trust(member)

    def redeemed(**claims):
        return app.redeem(KEY.id_jag(app.id, scope="read:documents", **claims))

    assert titles(app, ok(redeemed(authorization_details=details(sales)))) == ["In Sales"]
    assert refusal(redeemed(authorization_details=[{"type": "x"}]))[1] == INVALID
    app_rules.decide(member.organization, app.model, picks={"folders": keys([legal])})
    assert titles(app, ok(redeemed())) == ["In Legal"]
    configure(PICKABLE=[])
    assert "not supported" in redeemed(authorization_details=details(sales)).text


def test_a_signed_request_preselects(agent, member, sales):
    app = KeyedApp(agent, signer=Signer())
    claims = app.request(aud=ISSUER, authorization_details=details(sales))

    page = agent.get(
        "/oauth2/authorize", {"client_id": app.id, "request": app.signer.sign(claims)}, follow=True
    )

    assert ticked(page, member) == ("only", keys([sales]))


def test_a_machine_cannot_be_limited(machine, sales):
    assert refusal(machine.own_tokens(authorization_details=parameter(sales)))[1] == INVALID


def test_an_exchanged_token_follows_every_limit_of_its_chain(app, member, sales, legal):
    last = service_for(ResourceServerFactory(url=ISSUER))
    first = service_for(last.server)
    subject = connect(app, only(member, sales), resource=first.server.url)["access_token"]
    middle = ok(first.trade(subject))
    tokens = ok(last.trade(middle["access_token"]))
    assert middle["authorization_details"] == tokens["authorization_details"] == details(sales)
    assert refusal(first.trade(subject, authorization_details=parameter(legal)))[1] == INVALID

    change(app, only(member, sales, legal))
    assert titles(last, tokens) == ["In Sales", "In Legal"]

    narrow = ok(first.trade(subject, authorization_details=parameter(legal)))["access_token"]
    assert titles(last, ok(last.trade(narrow))) == ["In Legal"]
    for client in (app, first, last):
        app_rules.decide(member.organization, client.model, picks={"folders": keys([legal])})
        assert titles(last, tokens) == ["In Legal"]
        assert ok(last.trade(middle["access_token"]))["authorization_details"] == details(legal)
        app_rules.decide(member.organization, client.model, picks={"folders": None})


def test_500_rows_can_be_picked_and_the_token_stays_small(app, agent, member):
    own = member.organization
    Folder.objects.bulk_create(Folder(organization=own, name=f"F{n}") for n in range(501))
    *most, last = own.folders.all()
    page = app.open(app.push(authorization_details=parameter(*most)))
    field = f"pick:{member.pk}:folders:row"

    too_many = agent.submit(page, decision="allow", **{field: [*keys(most[:50]), last.pk]})
    tokens = ok(app.exchange(callback(agent.submit(page, decision="allow"))["code"]))

    assert (too_many.status_code, "at most 500" in too_many.text) == (400, True)
    assert tokens["authorization_details"] == details(*most)
    assert len(tokens["access_token"]) < 2000
    assert len(ok(app.call(tokens["access_token"], "/api/folders/"))) == 500


class TestManagementApi:
    def submit(self, api, app, member, **fields):
        asked = app.request()
        return api.post(
            "/v1/b2b/idp/oauth/authorize",
            **{name: asked[name] for name in ("client_id", "redirect_uri", "code_challenge")},
            response_type="code",
            scopes=["read:documents"],
            organization_id="acme",
            member_id=member.pk,
            consent_granted=True,
            **fields,
        )

    def test_a_hosts_own_consent_page(self, api, app, member, sales, foreign):
        def reached(**fields):
            code = ok(self.submit(api, app, member, **fields))["authorization_code"]
            return titles(app, ok(app.exchange(code)))

        forged = self.submit(api, app, member, authorization_details=details(foreign))
        assert (error(forged)[0], Grant.objects.count()) == (400, 0)
        assert reached(authorization_details=details(sales)) == ["In Sales"]
        assert reached() == ["In Sales"]
        assert reached(authorization_details=[]) == ["Loose", "In Sales"]

    def test_a_page_with_no_picker_gives_no_more_than_was_pushed(self, api, app, member, sales):
        pushed = app.push(authorization_details=parameter(sales)).json()["request_uri"]

        code = ok(self.submit(api, app, member, request_uri=pushed))["authorization_code"]

        assert titles(app, ok(app.exchange(code))) == ["In Sales"]

    def test_a_connection_a_rule_and_a_token(self, api, app, member, sales, legal, foreign):
        token, own = app.tokens(), f"{ORGANIZATIONS}/acme/members/{member.pk}"
        picks = f"{own}/connected_apps/{app.id}/authorization_details"

        assert api.put(picks, authorization_details=details(foreign)).status_code == 400
        ok(api.put(picks, authorization_details=details(sales, legal)))
        (listed,) = ok(api.get(f"{own}/connected_apps"))["connected_apps"]
        assert listed["authorization_details"] == details(sales, legal)
        rule = f"{ORGANIZATIONS}/acme/app_rules/{app.id}"
        assert ok(api.put(rule, authorization_details=details(legal)))["authorization_details"]
        assert titles(app, token) == ["In Legal"]
        assert ok(api.put(rule, authorization_details=[]))["authorization_details"] == []

        fields = {"name": "x", "scopes": ["read:documents"]}
        made = ok(
            api.post(f"{own}/personal_tokens", **fields, authorization_details=details(sales))
        )
        url = f"{own}/personal_tokens/{made['personal_token']['personal_token_id']}"
        assert titles(app, ok(api.post(f"{url}/replace"))["token"]) == ["In Sales"]
        ok(api.put(f"{url}/authorization_details", authorization_details=details(legal)))
        assert titles(app, made["token"]) == ["In Legal"]

    def test_a_key_cannot_be_limited(self, api, member, sales):
        account = member.organization.service_accounts.create(name="CI")
        account.roles.add("viewer")

        answer = api.post(
            f"{ORGANIZATIONS}/acme/service_accounts/{account.pk}/keys",
            name="x",
            scopes=["read:documents"],
            authorization_details=details(sales),
        )

        assert (error(answer)[0], "cannot be limited" in answer.text) == (400, True)
