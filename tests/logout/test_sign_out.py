"""An app signs its member out (OpenID Connect RP-Initiated Logout)."""

import pytest
from joserfc import jwt
from joserfc.jwk import RSAKey

from connected_apps.core.keys import keyring
from connected_apps.models import Client, RefusedRequest
from tests.support.app import FORM, App, encode, ok
from tests.support.factories import MemberFactory
from tests.support.relying_party import LOGOUT_URI, RelyingParty
from tests.support.signers import unsigned

URL = "/oauth2/logout"


@pytest.fixture
def rp(member):
    rp = RelyingParty(member)
    rp.first = rp.sign_in()
    return rp


def query(rp, **overrides):
    defaults = {
        "id_token_hint": rp.first["id_token"],
        "post_logout_redirect_uri": LOGOUT_URI,
        "state": "s 1",
    }
    return encode({**defaults, **overrides})


def log_out(rp, **overrides):
    return rp.agent.get(f"{URL}?{query(rp, **overrides)}")


def is_signed_in(rp):
    return rp.answer(rp.agent.get(rp.url(prompt="none"))).get("error") != "login_required"


def check_refused(rp, **overrides):
    """The member is asked as usual, and is sent nowhere."""
    question = log_out(rp, **overrides)
    assert "Sign out?" in question.text
    assert "cannot send you back" in question.text
    assert is_signed_in(rp)

    answer = rp.agent.submit(question, decision="sign_out")

    assert (answer.status_code, answer.get("Location")) == (200, None)
    assert "You are signed out" in answer.text
    assert not is_signed_in(rp)


def check_confirmed(rp, **parameters):
    question = rp.agent.get(URL, parameters)
    assert is_signed_in(rp)
    assert "You are signed out" in rp.agent.submit(question, decision="sign_out").text
    assert not is_signed_in(rp)


def test_discovery_names_the_endpoint(rp):
    metadata = ok(rp.http.get("/.well-known/openid-configuration"))

    assert metadata["end_session_endpoint"] == f"https://provider.example{URL}"


def test_a_hint_signs_the_member_out_and_returns_to_the_app(rp):
    assert log_out(rp)["Location"] == f"{LOGOUT_URI}?state=s+1"
    assert not is_signed_in(rp)


def test_no_state_is_added(rp):
    assert log_out(rp, state=None)["Location"] == LOGOUT_URI
    assert not is_signed_in(rp)


def test_an_unregistered_uri_is_refused(rp):
    check_refused(rp, post_logout_redirect_uri=rp.redirect_uri)


def test_a_registered_uri_with_another_query_is_refused(rp):
    check_refused(rp, post_logout_redirect_uri=f"{LOGOUT_URI}?foo=bar")


def test_an_unsigned_hint_is_refused(rp):
    check_refused(rp, id_token_hint=unsigned(**rp.first["claims"]))


def test_a_hint_signed_by_another_key_is_refused(rp):
    check_refused(
        rp, id_token_hint=jwt.encode(rp.first["header"], rp.first["claims"], RSAKey.generate_key())
    )


def test_a_uri_needs_a_hint_or_a_client_id(rp):
    check_refused(rp, id_token_hint=None)


def test_with_no_parameter_the_member_is_asked(rp):
    check_confirmed(rp)


def test_with_no_uri_a_page_says_that_it_is_done(rp):
    assert "You are signed out" in log_out(rp, post_logout_redirect_uri=None).text
    assert not is_signed_in(rp)


def test_by_post_and_with_an_expired_hint(clock, rp):
    clock.shift(7200)

    response = rp.agent.get(rp.agent.post(URL, query(rp), FORM)["Location"])

    assert response["Location"].startswith(LOGOUT_URI)
    assert not is_signed_in(rp)


def test_a_client_id_alone_needs_the_members_confirmation(rp):
    question = log_out(rp, id_token_hint=None, client_id=rp.id)

    assert "still signed in" in rp.agent.submit(question, decision="stay").text
    assert rp.agent.submit(question, decision="sign_out", csrfmiddlewaretoken="").status_code == 403
    assert is_signed_in(rp)
    assert rp.agent.submit(question, decision="sign_out")["Location"].startswith(LOGOUT_URI)


def test_another_users_hint_signs_nobody_out(rp):
    response = log_out(rp, id_token_hint=RelyingParty(MemberFactory()).sign_in()["id_token"])

    assert "Sign out?" in response.text
    assert is_signed_in(rp)


def test_an_access_token_is_no_hint(rp):
    check_refused(rp, id_token_hint=rp.first["access_token"])


def test_a_hint_has_to_be_the_named_clients(rp):
    check_refused(rp, client_id=App().id)


@pytest.mark.parametrize("hint", ["not-a-jwt", "\0", ["a", "b"]])
def test_an_unreadable_hint_is_not_made_up_for_by_a_client_id(rp, hint):
    check_refused(rp, id_token_hint=hint, client_id=rp.id)


def test_a_hint_from_a_revoked_key(rp, signing_key):
    keyring.revoke(signing_key)

    check_refused(rp)


def test_the_clients_page_says_why_nobody_is_sent_back(rp):
    log_out(rp, post_logout_redirect_uri="https://app.example/other")

    assert RefusedRequest.objects.get().value == "https://app.example/other"


def test_a_stored_request_that_has_expired_still_gets_the_question(rp):
    check_confirmed(rp, stored_request="gone")


def test_a_form_that_is_too_long_still_gets_the_question(rp):
    sent_on = rp.agent.post(URL, query(rp, state="s" * 70_000), FORM)

    assert "Sign out?" in rp.agent.get(sent_on["Location"]).text


def test_tokens_outlive_the_session(rp):
    log_out(rp)

    assert log_out(rp)["Location"].startswith(LOGOUT_URI)
    assert rp.is_active(rp.first["access_token"])


def test_a_disabled_client_can_still_sign_its_user_out(rp):
    Client.objects.update(is_active=False)

    assert "Sign out?" in log_out(rp).text
    assert "You are signed out" in log_out(rp, post_logout_redirect_uri=None).text
