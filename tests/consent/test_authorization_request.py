import re

import pytest

from connected_apps.models import Authorization, Client
from tests.support.app import FORM, ISSUER, REDIRECT_URI, App, ok
from tests.support.user_agent import UserAgent, callback


def test_the_response_carries_code_state_and_issuer(app):
    response = app.agent.submit(app.authorize(state=" a&b=ü "), decision="allow")

    answer = callback(response)
    assert response.status_code == 303
    assert response["Location"].startswith(REDIRECT_URI + "?code=")
    assert answer == {"code": answer["code"], "state": " a&b=ü ", "iss": ISSUER}


def test_no_scope_means_openid_email_profile(app):
    assert app.tokens(scope=None)["scope"] == "openid email profile"


def test_stray_spaces_and_repeats_in_scope_are_tolerated(app):
    assert app.tokens(scope="  openid   email openid\r\n")["scope"] == "openid email"


def test_unknown_parameters_are_ignored(app):
    tokens = app.tokens(client="x", user="x", scopes="full_access", extra=["1", "2"])

    assert "full_access" not in tokens["scope"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"client_id": None}, "client_id parameter is missing"),
        ({"client_id": "connected-app-unknown"}, "No client has this id"),
        ({"client_id": ["a", "b"]}, "client_id parameter is repeated"),
        ({"client_id": "a\x00"}, "NUL"),
        ({"client_id": "x" * 3000}, "longer than 2048"),
        ({"redirect_uri": None}, "redirect_uri parameter is missing"),
        (
            {"redirect_uri": [REDIRECT_URI, REDIRECT_URI + "2"]},
            "redirect_uri parameter is repeated",
        ),
        ({"redirect_uri": REDIRECT_URI + "?" + "x" * 3000}, "longer than 2048"),
        ({"redirect_uri": "https://evil.example/callback"}, "not one that is registered"),
        ({"redirect_uri": "https://evil.example/", "response_type": "x"}, "not one that is"),
        ({"redirect_uri": "https://evil.example/", "prompt": "none"}, "not one that is"),
    ],
)
def test_a_bad_client_or_redirect_uri_is_shown_and_never_redirected(app, overrides, message):
    response = app.authorize(**overrides)

    assert response.status_code == 400
    assert "Location" not in response
    assert not re.search("<[^>]*evil.example", response.text)
    assert message in response.text


def test_a_disabled_client_is_not_redirected_to(app):
    Client.objects.update(is_active=False)

    response = app.authorize()

    assert response.status_code == 400
    assert "The client is disabled" in response.text


@pytest.mark.parametrize(
    ("overrides", "error"),
    [
        ({"response_type": None}, "invalid_request"),
        ({"response_type": ["code", "token"]}, "invalid_request"),
        ({"response_type": "token"}, "unsupported_response_type"),
        ({"response_type": "code id_token"}, "unsupported_response_type"),
        ({"response_type": "none"}, "unsupported_response_type"),
        ({"response_mode": "fragment"}, "invalid_request"),
        ({"scope": "undefined unknown"}, "invalid_scope"),
        ({"scope": "OPENID"}, "invalid_scope"),
        ({"scope": "full_access"}, "invalid_scope"),
        ({"scope": 'openid "é'}, "invalid_scope"),
        ({"scope": "openid " * 101}, "invalid_scope"),
        ({"scope": ["openid", "email"]}, "invalid_request"),
        ({"nonce": "n" * 2049}, "invalid_request"),
        ({"code_challenge_method": "plain"}, "invalid_request"),
        ({"code_challenge_method": None}, "invalid_request"),
        ({"code_challenge": None}, "invalid_request"),
        ({"code_challenge": "short"}, "invalid_request"),
        ({"code_challenge": "é" * 43}, "invalid_request"),
        ({"prompt": "none login"}, "invalid_request"),
        ({"prompt": "sideways"}, "invalid_request"),
        ({"max_age": "-1"}, "invalid_request"),
        ({"max_age": "9" * 400}, "invalid_request"),
        ({"resource": "https://unknown.example"}, "invalid_target"),
        ({"resource": [f"https://{n}.example" for n in range(11)]}, "invalid_request"),
    ],
)
def test_any_other_error_goes_back_to_the_client(app, overrides, error):
    answer = callback(app.authorize(**overrides))

    assert (answer["error"], answer["state"], answer["iss"]) == (error, "state-1", ISSUER)
    assert answer["error_description"].isascii()
    assert not Authorization.objects.exists()


@pytest.mark.parametrize("state", [["a", "b"], "s" * 2049])
def test_a_bad_state_is_refused_and_not_echoed(app, state):
    answer = callback(app.authorize(state=state))

    assert answer["error"] == "invalid_request"
    assert "state" not in answer


def test_a_public_client_must_use_pkce(public_app):
    answer = callback(public_app.authorize(code_challenge=None, code_challenge_method=None))

    assert answer["error"] == "invalid_request"
    assert "code_challenge" in answer["error_description"]


def test_a_confidential_client_may_leave_pkce_out(app):
    code = app.code(code_challenge=None, code_challenge_method=None)

    assert ok(app.exchange(code, code_verifier=None))["access_token"]


def test_only_an_allowed_first_party_client_gets_full_access(agent):
    allowed = App(agent, type="first_party", full_access_allowed=True)
    not_allowed = App(agent, type="first_party")

    assert allowed.tokens(scope="full_access")["scope"] == "full_access"
    assert callback(not_allowed.authorize(scope="full_access"))["error"] == "invalid_scope"


def test_a_signed_out_member_is_sent_to_the_hosts_login_page(app):
    response = UserAgent().get(app.authorization_url())

    assert response["Location"].startswith("/accounts/login/?next=/oauth2/authorize")


def test_an_unknown_method_is_refused(app):
    response = app.http.put(app.authorization_url(), "", FORM)

    assert response.status_code == 405
