"""ES256 and PS256 beside RS256."""

from datetime import timedelta

import pytest
from django.core.management import call_command

from connected_apps.conf import app_settings
from connected_apps.models import SigningKey
from connected_apps.resource.verifier import Verifier
from tests.support.app import REDIRECT_URI, App, ok, verify
from tests.support.console import ROOT, Console
from tests.support.factories import UserFactory
from tests.support.user_agent import callback


def published(client, path="/.well-known/jwks.json"):
    return sorted(key["alg"] for key in client.get(path).json()["keys"])


@pytest.fixture
def app(agent):
    return App(
        agent, id_token_signed_response_alg="PS256", access_token_signed_response_alg="ES256"
    )


def test_a_site_that_uses_no_other_has_only_rs256(client, public_app):
    public_app.tokens()
    call_command("connected_apps_rotate_keys")

    assert published(client) == ["RS256", "RS256"]


def test_each_token_has_its_own_algorithm(app, client):
    assert published(client) == ["ES256", "PS256", "RS256"]

    tokens = app.tokens(scope="openid read:documents")

    assert verify(tokens["id_token"]).header["alg"] == "PS256"
    assert verify(tokens["access_token"]).header["alg"] == "ES256"
    ok(app.call(tokens["access_token"]))
    hinted = app.authorize(scope="openid", prompt="none", id_token_hint=tokens["id_token"])
    assert "code" in callback(hinted)


def test_the_verifier_takes_them(issuer, app):
    token = app.tokens(resource=issuer)["access_token"]

    assert Verifier(issuer, issuer).verify(token)["client_id"] == app.id


@pytest.mark.parametrize(
    "path", ["b2b/sessions/jwks/{}", "sessions/jwks/{}", "public/{}/.well-known/jwks.json"]
)
def test_stytchs_routes_list_rsa_keys_only(app, client, path):
    assert published(client, "/v1/" + path.format(app_settings().project_id)) == ["PS256", "RS256"]


def test_one_algorithm_is_rotated_or_revoked_alone(app, clock):
    before = app.tokens()
    call_command("connected_apps_rotate_keys", algorithm="ES256")
    clock.shift(timedelta(minutes=6))
    after = app.tokens()

    def kids(name):
        return {verify(each[name]).header["kid"] for each in (before, after)}

    assert (len(kids("access_token")), len(kids("id_token"))) == (2, 1)
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    console.operate(SigningKey.objects.filter(algorithm="ES256").first(), "revoke")
    assert [app.is_active(each["access_token"]) for each in (before, after)] == [True, False]
    assert verify(app.tokens()["access_token"]).header["alg"] == "ES256"
    assert SigningKey.objects.get(algorithm="RS256").state == "active"


def test_the_button_rotates_all_that_are_in_use(app, client):
    Console(UserFactory(is_staff=True, is_superuser=True)).post(f"{ROOT}/signingkey/rotate/")

    assert published(client) == sorted(["ES256", "PS256", "RS256"] * 2)


@pytest.mark.parametrize(("wish", "gets"), [("ES256", "ES256"), ("none", "RS256")])
def test_a_client_chooses_its_id_tokens_algorithm_but_not_its_access_tokens(
    client, agent, wish, gets
):
    wishes = {"id_token_signed_response_alg": wish, "access_token_signed_response_alg": wish}
    metadata = {"redirect_uris": [REDIRECT_URI], **wishes}
    known = client.post("/v1/oauth2/register", metadata, "application/json").json()

    tokens = App(agent, known).tokens()

    assert known["id_token_signed_response_alg"] == verify(tokens["id_token"]).header["alg"] == gets
    assert verify(tokens["access_token"]).header["alg"] == "RS256"
