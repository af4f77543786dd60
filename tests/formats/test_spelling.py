"""Requests that are redundant, spelled another way or greedy, but have one safe meaning."""

import base64
import hashlib

import pytest

from connected_apps.models import Client, Scope
from tests.support.app import FORM, REDIRECT_URI, App, basic, ok, refusal, verify
from tests.support.factories import ResourceServerFactory
from tests.support.management import error
from tests.support.user_agent import callback

TOKEN = "/v1/oauth2/token"
NO_PKCE = {"code_challenge": None, "code_challenge_method": None}


@pytest.mark.parametrize(
    ("sent", "granted"),
    [
        ("openid profile email groups", "openid profile email"),
        ("openid full_access", "openid"),
        ("openid,email, read:documents", "openid email read:documents"),
        ("openid+email%20profile", "openid email profile"),
        (["openid", "openid", ""], "openid"),
        ("a,b openid", "a,b openid"),
    ],
)
def test_a_client_gets_the_scopes_that_it_can_have(agent, sent, granted):
    Scope.objects.create(id="a,b")
    app = App(agent, device_grant_allowed=True)
    app.answer_device(codes := app.device_codes(scope=sent))

    assert app.tokens(scope=sent)["scope"] == ok(app.poll(codes))["scope"] == granted


def test_a_refresh_may_repeat_what_was_first_asked_for(app):
    scope = "openid offline_access groups"
    token = app.tokens(scope=scope)["refresh_token"]

    refreshed = ok(app.refresh(token, scope=f"{scope} read:documents"))

    assert refreshed["scope"] == "openid offline_access"


def test_a_refresh_may_repeat_the_scope_that_full_access_became(agent):
    app, server = App(agent, type="first_party", full_access_allowed=True), ResourceServerFactory()
    server.scopes.add("read:documents")
    first = ok(app.exchange(app.code(scope="full_access offline_access"), resource=server.url))

    again = ok(app.refresh(first["refresh_token"], scope=first["scope"], resource=server.url))

    assert again["scope"] == first["scope"] == "offline_access read:documents"


def test_a_machine_gets_the_scopes_that_it_is_assigned(machine):
    token = ok(machine.own_tokens(scope="sync openid write:documents"))

    assert token["scope"] == verify(token["access_token"]).claims["scope"] == "sync"


def test_separators_alone_do_not_mean_everything(machine):
    assert refusal(machine.own_tokens(scope=","))[1] == "invalid_scope"


def test_a_multipart_name_in_an_unknown_encoding(machine):
    body = "--x\r\nContent-Disposition: form-data; name*=bogus''a%41\r\n\r\nv\r\n--x--\r\n"

    response = machine.http.generic("POST", TOKEN, body, "multipart/form-data; boundary=x")

    assert refusal(response)[0] in (400, 401)


def test_the_management_api_refuses_any_unknown_scope(api, app, member):
    response = api.post(
        "/v1/b2b/idp/oauth/authorize/start",
        client_id=app.id,
        redirect_uri=REDIRECT_URI,
        response_type="code",
        scopes=["openid", "groups"],
        organization_id="acme",
        member_id=member.id,
    )

    assert error(response) == (400, "oauth_invalid_scope_requested")


class TestRedirectUri:
    def test_an_exchange_may_leave_it_out_only_with_pkce(self, app):
        assert ok(app.exchange(app.code(), redirect_uri=None))

        response = app.exchange(app.code(**NO_PKCE), redirect_uri=None, code_verifier=None)
        assert refusal(response)[:2] == (400, "invalid_request")

    @pytest.mark.parametrize(
        ("sent", "status"), [(None, 200), (REDIRECT_URI, 200), ("https://evil.example/", 400)]
    )
    def test_plain_oauth_may_leave_out_the_only_one(self, app, sent, status):
        code = app.code(redirect_uri=None, scope="read:documents", **NO_PKCE)

        assert app.exchange(code, redirect_uri=sent, code_verifier=None).status_code == status

    @pytest.mark.parametrize("ends", [("", "/"), ("/", "")])
    def test_a_loopback_one_with_no_path_may_gain_or_lose_its_slash(self, agent, ends):
        registered, sent = (f"http://localhost:1234{end}" for end in ends)
        app = App(agent, redirect_uris=[registered])

        assert ok(app.exchange(app.code(redirect_uri=sent)))

    def test_one_that_was_left_out_has_to_be_registered_still(self, app):
        code = app.code(redirect_uri=None, scope="read:documents")
        Client.objects.update(redirect_uris=[])

        assert app.exchange(code, redirect_uri=None).status_code == 400

    def test_it_is_not_guessed_among_several(self, agent):
        app = App(agent, redirect_uris=[REDIRECT_URI, REDIRECT_URI + "2"])

        assert app.authorize(redirect_uri=None, scope="read:documents").status_code == 400


def test_pkce_in_plain_base64(app):
    app.verifier = base64.b64encode(b"\xfb\xff" * 16).decode()
    challenge = base64.b64encode(hashlib.sha256(app.verifier.encode()).digest()).decode()

    assert app.tokens(code_challenge=challenge, code_challenge_method="s256")


def test_prompts_with_commas_and_capitals(app):
    assert app.tokens(prompt="Consent,select_account")
    assert callback(app.authorize(prompt="NONE"))["error"] == "consent_required"


def test_the_same_value_twice(app):
    code = app.code(client_id=[app.id] * 2, state=["s", "s"])

    assert ok(app.exchange([code, code], client_id=app.id, client_secret=app.secret))


def test_an_exchange_cannot_choose_its_refresh_token(app):
    assert ok(app.exchange(app.code(), refresh_token="chosen"))["refresh_token"].startswith("car_")


@pytest.mark.parametrize(
    ("url", "body", "options"),
    [
        ("?grant_type=client_credentials&scope=sync", "", {"content_type": FORM}),
        ("?scope=sync", "grant_type=client_credentials&scope=", {"content_type": FORM}),
        ("", {"grant_type": "client_credentials", "scope": "sync"}, {}),
        (
            "",
            {"grant_type": "client_credentials", "scope": ["sync"]},
            {"content_type": "application/json"},
        ),
    ],
    ids=["query", "query and form", "multipart", "JSON list"],
)
def test_parameters_however_they_are_sent(machine, url, body, options):
    headers = {"Authorization": basic(machine.id, machine.secret)}

    assert ok(machine.http.post(TOKEN + url, body, headers=headers, **options))["scope"] == "sync"


@pytest.mark.parametrize("content_type", ["multipart/form-data", "multipart/form-data; boundary=é"])
def test_a_malformed_multipart_body_is_refused(machine, content_type):
    response = machine.http.generic("POST", TOKEN, "--x\r\n", content_type)

    assert refusal(response)[:2] == (400, "invalid_request")


@pytest.mark.parametrize(
    "name", ["response_type", "response_mode", "prompt", "max_age", "scope", "resource"]
)
def test_a_refusal_names_the_value(app, name):
    assert "sideways" in callback(app.authorize(**{name: "sideways"}))["error_description"]
