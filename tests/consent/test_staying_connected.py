"""Refresh tokens for clients that never ask for offline_access."""

import pytest

from connected_apps.models import Client
from tests.support.app import DEVICE_CODE, REDIRECT_URI, App, ok
from tests.support.user_agent import callback

SCOPE, NOTICE = "read:documents", "Stay connected while you are away"


def register(agent, *grant_types):
    metadata = {
        "redirect_uris": [REDIRECT_URI],
        "grant_types": ["authorization_code", *grant_types],
    }
    return App(agent, agent.post("/v1/oauth2/register", metadata, "application/json").json())


def test_one_that_registered_the_grant_gets_one_and_the_member_is_told(agent):
    app = register(agent, "refresh_token")
    assert NOTICE in app.authorize(scope=SCOPE).text

    tokens = app.tokens(scope=SCOPE)

    assert tokens["scope"] == ok(app.refresh(tokens["refresh_token"]))["scope"] == SCOPE
    assert NOTICE in agent.get("/oauth2/connected-apps").text


def test_by_the_device_grant_too(agent):
    app = register(agent, "refresh_token", DEVICE_CODE)
    codes = app.device_codes(scope=SCOPE)
    assert NOTICE in agent.get(codes["verification_uri_complete"]).text

    app.answer_device(codes)

    assert ok(app.poll(codes))["refresh_token"]


def test_other_clients_have_to_ask(agent, app):
    for each in (app, register(agent)):
        assert NOTICE not in each.authorize(scope=SCOPE).text
        assert "refresh_token" not in each.tokens(scope=SCOPE)


@pytest.mark.parametrize("client_type", ["third_party", "first_party"])
def test_an_earlier_consent_does_not_cover_it(agent, client_type):
    app = App(agent, type=client_type)
    earlier = app.code(scope=SCOPE)

    Client.objects.update(stays_connected=True)

    assert "refresh_token" not in ok(app.exchange(earlier))
    assert "refresh_token" not in app.tokens(scope=SCOPE, prompt="none")
    page = app.authorize(scope=SCOPE)
    assert callback(agent.submit(page, decision="allow"))["code"]
    assert app.tokens(scope=SCOPE, prompt="none")["refresh_token"]


def test_a_hosts_own_consent_page_is_told(api, member):
    app = App(stays_connected=True)
    request = {
        "client_id": app.id,
        "redirect_uri": REDIRECT_URI,
        "response_type": "code",
        "scopes": [SCOPE],
        "organization_id": "acme",
        "member_id": member.id,
    }

    results = ok(api.post("/v1/b2b/idp/oauth/authorize/start", **request))["scope_results"]
    answer = ok(api.post("/v1/b2b/idp/oauth/authorize", **request, consent_granted=True))

    assert results[1] == {"scope": "offline_access", "description": NOTICE, "is_grantable": True}
    assert ok(app.exchange(answer["authorization_code"], code_verifier=None))["refresh_token"]


def test_turning_it_off_ends_only_the_refresh_tokens_that_were_not_asked_for(agent):
    app = register(agent, "refresh_token")
    implied, asked = (app.tokens(scope=s)["refresh_token"] for s in (SCOPE, "offline_access"))

    Client.objects.update(stays_connected=False)

    assert [app.refresh(token).status_code for token in (implied, asked)] == [400, 200]


@pytest.mark.parametrize("unticked_by", ["the API", "update()"])
def test_turning_it_on_again_revives_no_refresh_token(agent, api, unticked_by):
    app = App(agent, stays_connected=True)
    implied, asked = (app.tokens(scope=s)["refresh_token"] for s in (SCOPE, "offline_access"))
    path = f"/v1/connected_apps/clients/{app.id}"
    ok(api.put(path, client_name="Renamed"))
    assert app.is_active(implied)

    if unticked_by == "the API":
        ok(api.put(path, stays_connected=False))
    else:
        Client.objects.update(stays_connected=False)
    ok(api.put(path, stays_connected=True))

    assert [app.refresh(token).status_code for token in (implied, asked)] == [400, 200]
    assert ok(app.refresh(app.tokens(scope=SCOPE)["refresh_token"]))
