import time

import pytest
from authlib.oidc.core.util import create_half_hash

from connected_apps.conf import app_settings
from connected_apps.models import AccessToken, AuditEvent, ClientSession
from tests.support.app import EVERYTHING, ISSUER, ORGANIZATION, App, basic, ok, refusal, verify


def test_the_response(app):
    response = app.exchange(app.code())

    body = ok(response)
    assert set(body) == {
        *("access_token", "token_type", "expires_in", "scope", "id_token", "refresh_token"),
        *("request_id", "status_code"),
    }
    assert (body["token_type"], body["expires_in"], body["scope"]) == ("bearer", 3600, EVERYTHING)
    assert (response["Cache-Control"], response["Pragma"]) == ("no-store", "no-cache")


def test_id_and_refresh_tokens_need_their_scopes(app):
    assert not {"id_token", "refresh_token"} & set(app.tokens(scope="read:documents"))


def test_the_access_token(clock, app, member, signing_key):
    token, now = verify(app.tokens()["access_token"]), int(time.time())

    assert token.header == {"alg": "RS256", "kid": signing_key.kid, "typ": "at+jwt"}
    assert token.claims == {
        "iss": ISSUER,
        "sub": member.id,
        "aud": [app_settings().project_id],
        "client_id": app.id,
        "scope": EVERYTHING,
        "iat": now - 5,
        "nbf": now - 5,
        "exp": now + 3600,
        "auth_time": now,
        "jti": token.claims["jti"],
        ORGANIZATION: {"organization_id": member.organization_id, "slug": "acme"},
    }


def test_the_id_token(clock, app, member):
    tokens, now = app.tokens(scope="openid", nonce=" n-1 "), int(time.time())

    assert verify(tokens["id_token"]).claims == {
        "iss": ISSUER,
        "sub": member.id,
        "aud": [app.id],
        "iat": now - 5,
        "nbf": now - 5,
        "exp": now + 3600,
        "auth_time": now,
        "nonce": " n-1 ",
        "sid": ClientSession.objects.get().sid,
        "at_hash": create_half_hash(tokens["access_token"], "RS256").decode(),
    }


def test_a_clients_lifetime_and_audience(clock, agent):
    app = App(agent, access_token_expiry_minutes=5, access_token_custom_audience="billing")

    tokens = app.tokens()

    claims = verify(tokens["access_token"]).claims
    assert (tokens["expires_in"], claims["exp"]) == (300, int(time.time()) + 300)
    assert claims["aud"] == [app_settings().project_id, "billing"]


def test_settings_shape_the_access_token(app, configure):
    configure(ACCESS_TOKEN_TYP="JWT", ORGANIZATION_CLAIM="org", PROJECT_ID="project-1")
    tokens = app.tokens()

    token = verify(tokens["access_token"])
    assert (token.header["typ"], token.claims["aud"]) == ("JWT", ["project-1"])
    assert token.claims["org"]["slug"] == "acme"
    assert app.call(tokens["access_token"]).status_code == 200
    assert app.call(tokens["id_token"]).status_code == 401


def test_a_json_body_with_a_bom_works(app):
    body = (
        f'\ufeff{{"grant_type": "authorization_code", "code": " {app.code()}\\r\\n", "extra": 1,'
        f' "redirect_uri": "{app.redirect_uri}", "code_verifier": "{app.verifier}",'
        f' "client_id": "{app.id}", "client_secret": "{app.secret}", "scope": null}}'
    )

    assert ok(app.http.post("/v1/oauth2/token", body, "application/json; charset=utf-8"))[
        "id_token"
    ]


def test_parameters_of_other_endpoints_change_nothing(app):
    body = ok(app.exchange(app.code(scope="openid"), response_type="code", scope="email", user="x"))

    assert body["scope"] == "openid"
    assert body["id_token"]


@pytest.mark.parametrize(
    ("overrides", "error", "error_type"),
    [
        ({"grant_type": None}, "invalid_request", "bad_request"),
        ({"grant_type": ["authorization_code", "refresh_token"]}, "invalid_request", "bad_request"),
        ({"grant_type": "password"}, "unsupported_grant_type", "unsupported_grant_type"),
        ({"grant_type": "openid"}, "unsupported_grant_type", "unsupported_grant_type"),
        ({"code": None}, "invalid_request", "bad_request"),
        ({"code": ""}, "invalid_request", "bad_request"),
        ({"code": ["a", "b"]}, "invalid_request", "bad_request"),
        ({"code": "c" * 2049}, "invalid_request", "bad_request"),
        ({"code": "wröng"}, "invalid_grant", "idp_auth_code_not_found"),
        ({"redirect_uri": "https://app.example/other"}, "invalid_grant", "redirect_uri_mismatch"),
        ({"code_verifier": None}, "invalid_grant", "pkce_expected_code_verifier"),
        ({"code_verifier": "v" * 43}, "invalid_grant", "pkce_mismatch"),
        ({"code_verifier": "v"}, "invalid_request", "bad_request"),
        ({"code_verifier": "é" * 43}, "invalid_request", "bad_request"),
        ({"resource": "https://unknown.example"}, "invalid_target", "invalid_target"),
    ],
)
def test_a_bad_request_is_refused_and_does_not_spend_the_code(app, overrides, error, error_type):
    code = app.code()

    assert refusal(app.exchange(**{"code": code, **overrides})) == (400, error, error_type)
    assert not AccessToken.objects.exists()
    assert ok(app.exchange(code))


def test_a_verifier_is_refused_if_there_was_no_challenge(app):
    code = app.code(code_challenge=None, code_challenge_method=None)

    assert refusal(app.exchange(code))[2] == "pkce_did_not_expect_code_verifier"


def test_a_code_works_only_for_its_client(app):
    other = App()

    response = app.exchange(app.code(), headers={"Authorization": basic(other.id, other.secret)})

    assert refusal(response) == (400, "invalid_grant", "idp_auth_code_not_found")


def test_a_code_lives_60_seconds(clock, app):
    first, second = app.code(), app.code()

    clock.shift(59)
    assert ok(app.exchange(first))
    clock.shift(1)
    assert refusal(app.exchange(second)) == (400, "invalid_grant", "idp_auth_code_expired")


@pytest.mark.parametrize("delay", [0, 600])
def test_a_replay_ends_the_tokens_that_came_from_the_code(clock, app, delay):
    unrelated, code = app.tokens(), app.code()
    tokens = ok(app.exchange(code))
    refreshed = ok(app.refresh(tokens["refresh_token"]))
    clock.shift(delay)

    assert refusal(app.exchange(code)) == (400, "invalid_grant", "idp_auth_code_already_used")
    for token in (tokens["access_token"], tokens["refresh_token"], refreshed["access_token"]):
        assert not app.is_active(token)
    assert app.is_active(unrelated["access_token"])
    assert AuditEvent.objects.filter(kind="code.replayed", client_id=app.id).count() == 1


def test_a_spent_code_without_its_verifier_ends_nothing(public_app):
    code = public_app.code()
    tokens = ok(public_app.exchange(code))

    assert public_app.exchange(code, code_verifier="v" * 43).status_code == 400
    assert public_app.is_active(tokens["access_token"])
