"""Pushed authorization requests (RFC 9126)."""

from datetime import timedelta

import pytest
from django.test import Client as Browser

from connected_apps.core.keys import encryption
from connected_apps.models import Authorization, Client, StoredRequest
from tests.support.app import ISSUER, App, basic, ok, refusal, verify
from tests.support.user_agent import UserAgent, callback, query_of

HEADLESS = "/v1/b2b/idp/oauth/authorize"


def is_refused(page):
    return page.status_code == 400 and "invalid_request_uri" in page.text


@pytest.mark.parametrize("type", ["third_party", "third_party_public"])
def test_only_the_pushed_values_count(agent, type):
    app = App(agent, type=type)
    pushed = app.push(scope="openid", nonce="n" * 64, resource=[ISSUER])

    page = app.open(
        pushed, scope="write:documents", state="other", redirect_uri="https://b.example"
    )
    back = callback(agent.submit(page, decision="allow"))

    tokens = ok(app.exchange(back["code"]))
    assert pushed.json()["request_uri"].startswith("urn:ietf:params:oauth:request_uri:")
    assert (back["state"], tokens["scope"]) == ("state-1", "openid")
    assert verify(tokens["id_token"]).claims["nonce"] == "n" * 64
    assert ISSUER in verify(tokens["access_token"]).claims["aud"]


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"redirect_uri": "https://b.example"}, "invalid_request"),
        ({"request_uri": "urn:ietf:params:oauth:request_uri:x"}, "invalid_request"),
        ({"request": "a.b.c"}, "request_not_supported"),
        ({"response_type": "token"}, "unsupported_response_type"),
        ({"scope": "nothing"}, "invalid_scope"),
        ({"code_challenge_method": "plain"}, "invalid_request"),
        ({"client_id": "another"}, "invalid_client"),
        ({"headers": {"Authorization": basic("x", "y")}}, "invalid_client"),
        ({"headers": {}}, "invalid_client"),
    ],
)
def test_a_bad_push_gets_json_and_stores_nothing(app, change, error):
    assert refusal(app.push(**change))[1] == error
    assert not StoredRequest.objects.exists()


def test_the_clients_secret_is_not_stored(app):
    app.push(client_secret=app.secret)

    assert app.secret not in encryption.decrypt(
        StoredRequest.objects.get().encrypted_query, name=""
    )


@pytest.mark.parametrize("decision", ["allow", "deny"])
def test_it_can_be_reloaded_but_is_answered_once(app, agent, decision):
    pushed = app.push()
    first, second = app.open(pushed), app.open(pushed)

    agent.submit(first, decision=decision)

    assert is_refused(agent.submit(second, decision="allow"))
    assert is_refused(app.open(pushed))
    assert Authorization.objects.count() == (decision == "allow")


def test_it_expires_unless_the_member_has_arrived(app, agent, clock):
    late, page = app.push(), app.open(app.push())

    clock.shift(timedelta(seconds=late.json()["expires_in"] + 1))

    assert is_refused(app.open(late))
    assert "code" in callback(agent.submit(page, decision="allow"))


def test_it_is_no_use_to_another_client_or_as_a_stored_request(app, agent):
    pushed = app.push()

    assert is_refused(App(agent).open(pushed))
    stored = agent.get("/oauth2/authorize", {"stored_request": pushed.json()["request_uri"]})
    assert "has expired" in stored.text
    assert app.open(pushed).status_code == 200


def test_the_client_is_checked_again(app):
    pushed = app.push()
    Client.objects.update(redirect_uris=["https://app.example/new"])

    assert "not one that is registered" in app.open(pushed).text


@pytest.mark.parametrize(("prompt", "page"), [("login", "/accounts/login/"), ("create", "/join/")])
def test_it_survives_the_login_and_the_sign_up_page(app, member, configure, prompt, page):
    configure(SIGNUP_URL="/join/")
    app.agent = browser = UserAgent()

    away = app.open(app.push(prompt=prompt))["Location"]
    browser.force_login(member.user)

    assert away.startswith(page)
    assert "code" in callback(browser.submit(browser.get(query_of(away)["next"]), decision="allow"))


def test_a_client_can_be_required_to_push(agent, api, member):
    app = App(agent, require_pushed_authorization_requests=True)
    own = {"client_id": app.id, "organization_id": "acme", "member_id": member.id}
    plain = {"redirect_uri": app.redirect_uri, "response_type": "code", "scopes": ["openid"]}

    assert "must push" in callback(app.authorize())["error_description"]
    assert "must push" in api.post(HEADLESS, **own, **plain, consent_granted=True).text
    ok(app.exchange(app.pushed_code()))


def test_a_hosts_own_page_passes_the_request_uri_on(app, api, member):
    own = {"client_id": app.id, "organization_id": "acme", "member_id": member.id}
    own["request_uri"] = app.push(max_age="5").json()["request_uri"]

    assert ok(api.post(f"{HEADLESS}/start", **own))["pushed_parameters"]["max_age"] == "5"
    answer = ok(api.post(HEADLESS, **own, consent_granted=True))

    ok(app.exchange(answer["authorization_code"]))
    assert "invalid_request_uri" in api.post(HEADLESS, **own, consent_granted=True).text


@pytest.mark.parametrize(
    ("settings_", "is_on"),
    [
        ({}, True),
        ({"PUSHED_AUTHORIZATION_REQUESTS": False}, False),
        ({"AUTHORIZATION_ENDPOINT": f"{ISSUER}/own"}, False),
        ({"AUTHORIZATION_ENDPOINT": f"{ISSUER}/own", "PUSHED_AUTHORIZATION_REQUESTS": True}, True),
    ],
)
def test_it_is_advertised_where_it_works(app, configure, settings_, is_on):
    configure(**settings_)

    metadata = Browser().get("/.well-known/openid-configuration").json()

    assert ("pushed_authorization_request_endpoint" in metadata) is is_on
    assert app.push().status_code == (201 if is_on else 400)


def test_pushes_are_limited(app, configure, clock):
    configure(RATE_LIMITS={"pushed_request": "1/m"})

    assert [app.push().status_code for _ in range(2)] == [201, 429]
