"""The FAPI 2.0 Security Profile. docs/conformance.md says which test covers which requirement."""

import base64
import html
import time

import pytest
from django.core.exceptions import ValidationError

from connected_apps.core.clients import lifecycle
from tests.support.app import ISSUER, App, ok, refusal, verify
from tests.support.console import Console, url
from tests.support.signers import KeyedApp, Signer
from tests.support.user_agent import Form, callback


@pytest.fixture
def app(agent):
    return KeyedApp(agent, signer=Signer("PS256"), dpop=Signer(), fapi=True)


@pytest.fixture
def console(member):
    member.user.is_staff = member.user.is_superuser = True
    member.user.save()
    return Console(member.user)


def test_a_fapi_flow_gives_bound_tokens_with_no_rs256_and_no_rotation(app):
    tokens = ok(app.exchange(app.pushed_code()))

    assert {verify(tokens[name]).header["alg"] for name in ("id_token", "access_token")} == {
        "PS256"
    }
    ok(app.call(tokens["access_token"]))
    assert ok(app.refresh(tokens["refresh_token"]))["refresh_token"] == tokens["refresh_token"]


@pytest.mark.parametrize(
    "fields",
    [
        {"type": "third_party_public"},
        {"device_grant_allowed": True},
        {"id_token_signed_response_alg": "RS256"},
        {"access_token_signed_response_alg": "RS256"},
        {"token_endpoint_auth_signing_alg": "RS256"},
    ],
)
def test_fapi_is_refused_beside_what_contradicts_it(db, fields):
    with pytest.raises(ValidationError, match="FAPI"):
        App(fapi=True, **fields)


def test_fapi_ends_a_secret_and_bearer_tokens(agent):
    app = App(agent)
    token = app.tokens()["access_token"]

    lifecycle.update(app.model, fapi=True)

    assert "must use private_key_jwt" in app.push().text
    assert app.call(token).status_code == 401


def test_fapi_needs_a_proof(app):
    app.dpop = None

    assert refusal(app.exchange(app.pushed_code()))[1] == "invalid_dpop_proof"


@pytest.mark.parametrize("aud", [[ISSUER], f"{ISSUER}/v1/oauth2/token", f"{ISSUER}/v1/oauth2/par"])
def test_fapi_takes_only_the_issuer_as_a_string(app, aud):
    assert (
        "must be the string"
        in app.push(client_assertion=app.signer.assertion(app.id, aud=aud)).text
    )


@pytest.mark.parametrize(("ahead", "status"), [(10, 201), (62, 401)])
def test_fapi_allows_a_clock_that_is_a_little_ahead(app, ahead, status):
    then = int(time.time()) + ahead
    signed = app.signer.assertion(app.id, iat=then, nbf=then, exp=then + 60)

    assert app.push(client_assertion=signed).status_code == status


def test_fapi_refuses_rs256_from_the_client(app):
    weak = Signer("RS256")

    assert "PS256 or ES256" in app.push(client_assertion=weak.assertion(app.id)).text
    assert "PS256 or ES256" in app.push(proof=weak.proof("POST", "/v1/oauth2/par")).text


def test_fapi_needs_a_push(app):
    assert "must push" in callback(app.authorize())["error_description"]


@pytest.mark.parametrize(
    "change",
    [
        {"redirect_uri": None, "scope": "read:documents"},
        {"code_challenge": None, "code_challenge_method": None},
        {"code_challenge_method": "plain"},
        {"response_type": "code id_token"},
        {"client_assertion": None},
    ],
)
def test_fapi_needs_a_complete_and_authenticated_push(app, change):
    assert app.push(**change).status_code in (400, 401)


def test_fapi_answers_with_303_and_iss_to_a_short_lived_push(app):
    app.pushed_code()
    pushed = app.push(scope="openid")

    answer = app.open(pushed)

    assert (answer.status_code, callback(answer)["iss"]) == (303, ISSUER)
    assert pushed.json()["expires_in"] < 600


def test_fapi_has_no_password_grant(app):
    assert refusal(app.post("token", grant_type="password"))[1] == "unsupported_grant_type"


def test_a_fapi_code_works_once_within_a_minute(app, clock):
    used, late = app.pushed_code(), app.pushed_code()
    ok(app.exchange(used))

    clock.shift(60)

    assert len(base64.urlsafe_b64decode(used.removeprefix("cac_") + "=")) * 8 >= 128
    assert refusal(app.exchange(used))[2] == "idp_auth_code_already_used"
    assert refusal(app.exchange(late))[2] == "idp_auth_code_expired"


def test_fapi_is_sent_back_over_https_only(db):
    with pytest.raises(ValidationError, match="use https"):
        App(fapi=True, redirect_uris=["http://app.example/callback"])


@pytest.mark.parametrize("path", ["/api/documents/", "/v1/oauth2/userinfo"])
def test_a_fapi_token_is_not_taken_from_the_query(app, path):
    token = ok(app.exchange(app.pushed_code()))["access_token"]
    proof = {"DPoP": app.dpop.proof("GET", path, token)}

    assert app.http.get(path, {"access_token": token}, headers=proof).status_code in (400, 401)


def test_fapi_tries_each_key_of_a_kid(agent):
    *_, last = signers = [Signer("PS256", "same"), Signer(kid="same"), Signer(kid="same")]

    app = KeyedApp(agent, signer=last, jwks={"keys": [each.jwk for each in signers]}, fapi=True)

    assert app.push().status_code == 201


def test_the_console_says_what_a_fapi_client_lacks(console, app, agent):
    bare = App(agent, fapi=True)
    weak = App(agent, fapi=True, jwks={**Signer("RS256").jwk, "alg": "RS256"})

    assert "Public keys, or their URL" in console.page(url(bare.model)).text
    assert "signs with PS256 or ES256" in console.page(url(weak.model)).text
    page = console.page(url(app.model)).text
    assert "It still lacks" not in page
    assert all(text in page for text in ("Enforced", "private_key_jwt", "Always bound"))


def test_a_trial_shows_the_push_and_gives_no_usable_token(console, app, agent):
    page = agent.submit(
        agent.get(f"{url(app.model, 'try')}?ask=1&scope=openid&scope=offline_access"),
        decision="allow",
    )
    refreshed = agent.submit(page, step="refresh")

    assert all(s in html.unescape(page.text) for s in ("/oauth2/par", "$CLIENT_ASSERTION", "cnf"))
    assert "bound to a key" in refreshed.text
    assert app.userinfo(Form(refreshed.text).fields["access_token"]).status_code == 401
