"""The Basic OP plan, and the Form Post OP plan, which repeats it with response_mode=form_post."""

import base64
import json
import math
import time
from collections import Counter

import pytest
from authlib.oauth2.rfc7636 import create_s256_code_challenge

from connected_apps.models import Member
from tests.conformance.relying_party import RelyingParty
from tests.support.app import FORM, App, ok, refusal, verify
from tests.support.profiles import CLAIMS, EVERY_FIELD

USERINFO = "/v1/oauth2/userinfo"


@pytest.fixture(params=[None, "form_post"], ids=["basic", "form_post"])
def rp(request, member, clock):
    Member.objects.update(**EVERY_FIELD)
    return RelyingParty(member, request.param)


def unsigned(**claims):
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return ".".join([*(base64.urlsafe_b64encode(part).decode().rstrip("=") for part in parts), ""])


def check_scopes(rp, *scopes):
    userinfo = ok(rp.userinfo(rp.sign_in(scope=" ".join(["openid", *scopes]))["access_token"]))
    for scope, claims in CLAIMS.items():
        assert {n: userinfo[n] for n in claims if n in userinfo} == (
            claims if scope in scopes else {}
        )
    assert isinstance(userinfo.get("updated_at"), int) is ("profile" in scopes)


def test_oidcc_server(rp):
    answer = rp.ask()

    code = answer["code"]
    entropy = -sum(count * math.log2(count / len(code)) for count in Counter(code).values())
    assert len(code) * 8 >= 128
    assert entropy >= 96
    protocol_claims = {"iss", "sub", "aud", "exp", "iat", "nbf", "auth_time", "nonce", "at_hash"}
    protocol_claims.add("sid")
    assert rp.finish(answer)["claims"].keys() == protocol_claims


def test_oidcc_response_type_missing(rp):
    assert rp.ask(response_type=None)["error"] == "invalid_request"


def test_oidcc_idtoken_signature(rp, signing_key):
    header = rp.sign_in()["header"]

    assert (header["alg"], header["kid"]) == ("RS256", signing_key.kid)


def test_oidcc_idtoken_unsigned(rp):
    """It applies only to a provider that advertises `none`."""
    metadata = ok(rp.http.get("/.well-known/openid-configuration"))

    assert "none" not in metadata["id_token_signing_alg_values_supported"]


def test_oidcc_userinfo_get(rp):
    assert ok(rp.userinfo(rp.sign_in()["access_token"]))["sub"] == rp.member.id


def test_oidcc_userinfo_post_header(rp):
    response = rp.call(rp.sign_in()["access_token"], USERINFO, "post", data="", content_type=FORM)

    assert ok(response)["sub"] == rp.member.id


def test_oidcc_userinfo_post_body(rp):
    response = rp.http.post(USERINFO, f"access_token={rp.sign_in()['access_token']}", FORM)

    assert ok(response)["sub"] == rp.member.id


def test_oidcc_ensure_request_without_nonce_succeeds_for_code_flow(rp):
    assert "nonce" not in rp.sign_in(nonce=None)["claims"]


def test_oidcc_scope_profile(rp):
    check_scopes(rp, "profile")


def test_oidcc_scope_email(rp):
    check_scopes(rp, "email")


def test_oidcc_scope_email_warning(rp, configure):
    """The suite warns of an email in the ID token, which most clients rely on."""
    assert "email" in rp.sign_in(scope="openid email")["claims"]

    configure(ID_TOKEN_PROFILE=False)
    tokens = rp.sign_in(scope="openid email")

    assert "email" not in tokens["claims"]
    assert ok(rp.userinfo(tokens["access_token"]))["email"]


def test_oidcc_scope_address(rp):
    check_scopes(rp, "address")


def test_oidcc_scope_phone(rp):
    check_scopes(rp, "phone")


def test_oidcc_scope_all(rp):
    check_scopes(rp, *CLAIMS)


def test_oidcc_alternate_happy_flow(rp):
    path, query = rp.url(scope="email openid").split("?")

    answer = rp.follow(rp.agent.get(f"{path}?{'&'.join(reversed(query.split('&')))}"))

    assert set(rp.finish(answer)["scope"].split()) == {"openid", "email"}


def test_oidcc_display_page(rp):
    assert rp.sign_in(display="page")


def test_oidcc_display_popup(rp):
    assert rp.sign_in(display="popup")


def test_oidcc_prompt_login(rp, clock):
    first = rp.sign_in()["claims"]
    clock.shift(2)

    assert rp.sign_in(prompt="login")["claims"]["auth_time"] == first["auth_time"] + 2
    assert rp.logins == 2


def test_oidcc_prompt_none_not_logged_in(rp):
    assert rp.answer(rp.agent.get(rp.url(prompt="none")))["error"] == "login_required"


def test_oidcc_prompt_none_logged_in(rp, clock):
    first = rp.sign_in()["claims"]
    clock.shift(2)

    second = rp.finish(rp.answer(rp.agent.get(rp.url(prompt="none"))))["claims"]

    assert second["auth_time"] == first["auth_time"]


def test_oidcc_max_age_1(rp, clock):
    rp.sign_in()
    clock.shift(2)

    assert rp.sign_in(max_age=1)["claims"]["auth_time"] == int(time.time())
    assert rp.logins == 2


def test_oidcc_max_age_10000(rp, clock):
    first = rp.sign_in(max_age=15000)["claims"]
    clock.shift(2)

    assert rp.sign_in(max_age=10000)["claims"]["auth_time"] == first["auth_time"]
    assert rp.logins == 1


def test_oidcc_ensure_request_with_unknown_parameter_succeeds(rp):
    assert rp.sign_in(extra="foobar")


def test_oidcc_id_token_hint(rp):
    url = rp.url(prompt="none", id_token_hint=rp.sign_in()["id_token"])

    assert rp.finish(rp.answer(rp.agent.get(url)))


def test_oidcc_login_hint(rp):
    login_page = rp.agent.get(rp.url(login_hint="a+b@example.com"), follow=True)

    assert 'value="a+b@example.com"' in login_page.text
    assert rp.sign_in(login_hint="a+b@example.com")


def test_oidcc_ui_locales(rp):
    assert rp.sign_in(ui_locales="se")


def test_oidcc_claims_locales(rp):
    assert rp.sign_in(claims_locales="se")


def test_oidcc_ensure_request_with_acr_values_succeeds(rp, configure):
    assert "acr" not in rp.sign_in(acr_values="1 2")["claims"]

    configure(ADAPTER="tests.support.profiles.TwoLevelAdapter")
    advertised = ok(rp.http.get("/.well-known/openid-configuration"))["acr_values_supported"]

    assert rp.sign_in(acr_values=" ".join(advertised))["claims"]["acr"] == "1"


def test_oidcc_codereuse(rp):
    answer = rp.ask()
    rp.finish(answer)

    assert refusal(rp.redeem(answer["code"]))[:2] == (400, "invalid_grant")


def test_oidcc_codereuse_30seconds(rp, clock):
    answer = rp.ask()
    tokens = rp.finish(answer)
    clock.shift(30)

    assert refusal(rp.redeem(answer["code"]))[:2] == (400, "invalid_grant")
    assert rp.userinfo(tokens["access_token"]).status_code == 401


def test_oidcc_ensure_registered_redirect_uri(rp):
    response = rp.agent.get(rp.url(redirect_uri=f"{rp.redirect_uri}/other"))

    assert response.status_code == 400
    assert "<form" not in response.text


def test_oidcc_ensure_post_request_succeeds(rp):
    path, query = rp.url().split("?")

    assert rp.finish(rp.follow(rp.agent.post(path, query, FORM)))


def test_oidcc_server_client_secret_post(rp):
    assert rp.finish(rp.ask(), headers={}, client_id=rp.id, client_secret=rp.secret)


def test_oidcc_request_uri_unsigned_supported_correctly_or_rejected_as_unsupported(rp):
    assert rp.ask(request_uri="https://app.example/request")["error"] == "request_uri_not_supported"


def test_oidcc_unsigned_request_object_supported_correctly_or_rejected_as_unsupported(rp):
    assert rp.ask(request=unsigned(scope="openid"))["error"] == "request_not_supported"


def test_oidcc_claims_essential(rp):
    tokens = rp.sign_in(claims=json.dumps({"userinfo": {"name": {"essential": True}}}))

    assert ok(rp.userinfo(tokens["access_token"]))["name"] == EVERY_FIELD["name"]


def test_oidcc_ensure_request_object_with_redirect_uri(rp):
    url = rp.url(
        redirect_uri=f"{rp.redirect_uri}_invalid", request=unsigned(redirect_uri=rp.redirect_uri)
    )

    assert rp.agent.get(url).status_code == 400


def test_oidcc_refresh_token(rp, clock):
    first = rp.sign_in(scope="openid offline_access", prompt="consent")
    clock.shift(2)

    response = rp.refresh(first["refresh_token"])

    second = ok(response)
    claims = verify(second["id_token"]).claims
    assert (response["Cache-Control"], second["token_type"]) == ("no-store", "bearer")
    assert second["access_token"] != first["access_token"]
    assert all(claims[name] == first["claims"][name] for name in ("iss", "sub", "aud", "auth_time"))
    assert claims["iat"] > first["claims"]["iat"]
    assert refusal(App().refresh(first["refresh_token"]))[1] == "invalid_grant"


def test_oidcc_ensure_request_with_valid_pkce_succeeds(rp):
    challenge = create_s256_code_challenge(rp.verifier)

    assert rp.finish(
        rp.ask(code_challenge=challenge, code_challenge_method="S256"), code_verifier=rp.verifier
    )
