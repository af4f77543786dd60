"""A whole sign-in through the login page, with the answer in the URL and in a posted form."""

import json
import math
from collections import Counter

import pytest

from connected_apps.models import Member
from tests.support.app import FORM, App, ok, refusal, verify
from tests.support.profiles import EVERY_FIELD
from tests.support.relying_party import RelyingParty


@pytest.fixture(params=[None, "form_post"], ids=["query", "form_post"])
def rp(request, member, clock):
    Member.objects.update(**EVERY_FIELD)
    return RelyingParty(member, request.param)


def test_the_answer_and_the_id_token_hold_nothing_unasked(rp):
    answer = rp.ask()

    code = answer["code"]
    entropy = -sum(count * math.log2(count / len(code)) for count in Counter(code).values())
    assert len(code) * 8 >= 128
    assert entropy >= 96
    protocol_claims = {"iss", "sub", "aud", "exp", "iat", "nbf", "auth_time", "nonce", "at_hash"}
    protocol_claims.add("sid")
    assert rp.finish(answer)["claims"].keys() == protocol_claims


def test_a_nonce_is_optional(rp):
    assert "nonce" not in rp.sign_in(nonce=None)["claims"]


def test_the_profile_can_be_left_out_of_the_id_token(rp, configure):
    assert "email" in rp.sign_in(scope="openid email")["claims"]

    configure(ID_TOKEN_PROFILE=False)
    tokens = rp.sign_in(scope="openid email")

    assert "email" not in tokens["claims"]
    assert ok(rp.userinfo(tokens["access_token"]))["email"]


def test_an_error_comes_back_in_the_same_way_as_a_code(rp):
    assert rp.answer(rp.agent.get(rp.url(prompt="none")))["error"] == "login_required"


def test_a_silent_request_keeps_the_time_of_the_sign_in(rp, clock):
    first = rp.sign_in()["claims"]
    clock.shift(2)

    second = rp.finish(rp.answer(rp.agent.get(rp.url(prompt="none"))))["claims"]

    assert second["auth_time"] == first["auth_time"]


def test_a_recent_sign_in_meets_max_age(rp, clock):
    first = rp.sign_in(max_age=15000)["claims"]
    clock.shift(2)

    assert rp.sign_in(max_age=10000)["claims"]["auth_time"] == first["auth_time"]
    assert rp.logins == 1


def test_a_login_hint_reaches_the_login_page(rp):
    login_page = rp.agent.get(rp.url(login_hint="a+b@example.com"), follow=True)

    assert 'value="a+b@example.com"' in login_page.text
    assert rp.sign_in(login_hint="a+b@example.com")


def test_the_request_can_be_posted(rp):
    path, query = rp.url().split("?")

    assert rp.finish(rp.follow(rp.agent.post(path, query, FORM)))


def test_a_request_uri_of_the_clients_own_is_refused(rp):
    assert rp.ask(request_uri="https://app.example/request")["error"] == "request_uri_not_supported"


def test_a_claim_that_is_asked_for_reaches_userinfo(rp):
    tokens = rp.sign_in(claims=json.dumps({"userinfo": {"name": {"essential": True}}}))

    assert ok(rp.userinfo(tokens["access_token"]))["name"] == EVERY_FIELD["name"]


def test_a_refresh_repeats_the_id_tokens_claims(rp, clock):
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
