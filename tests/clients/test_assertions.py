"""private_key_jwt (RFC 7523)."""

import hashlib
import hmac
import time
from datetime import timedelta

import pytest
from django.core.management import call_command

from connected_apps.models import Client, SpentId
from tests.support.app import ISSUER, App, basic, ok, refusal
from tests.support.documents import FakeInternet
from tests.support.signers import KeyedApp, Signer, b64

MACHINE = {"type": "m2m", "redirect_uris": [], "scopes": ["sync"]}


@pytest.fixture
def service(policy, signing_key):
    return KeyedApp(signer=Signer(kid="a"), **MACHINE)


def cause(response):
    assert refusal(response) == (401, "invalid_client", "invalid_client")
    return response.json()["error_description"]


@pytest.mark.parametrize("alg", ["RS256", "PS256", "ES256"])
def test_it_works_at_every_endpoint_with_no_secret(agent, alg):
    app = KeyedApp(agent, signer=Signer(alg), device_grant_allowed=True)

    tokens = ok(app.refresh(ok(app.exchange(app.pushed_code()))["refresh_token"]))

    assert app.secret is None
    assert app.device_codes()
    assert app.is_active(tokens["access_token"])
    ok(app.revoke(tokens["access_token"]))
    assert not app.is_active(tokens["access_token"])


@pytest.mark.parametrize(
    "claims",
    [
        {"aud": f"{ISSUER}/v1/oauth2/token"},
        {"aud": f"{ISSUER}/v1/oauth2/introspect"},
        {"aud": [ISSUER, f"{ISSUER}/v1/oauth2/token"]},
        {"exp": 3600, "iat": None},
        {"iat": 10, "nbf": 10},
        {"header": {"kid": None}},
    ],
)
def test_the_spellings_of_real_clients(service, claims):
    times = {k: int(time.time()) + v for k, v in claims.items() if isinstance(v, int)}
    signed = service.signer.assertion(service.id, **claims | times)

    ok(service.introspect("x", client_assertion=signed))


@pytest.mark.parametrize(
    ("claims", "named"),
    [
        ({"aud": "https://other.example"}, "aud must be"),
        ({"aud": [ISSUER, "https://other.example"]}, "no other server"),
        ({"aud": f"{ISSUER}/v1/oauth2/revoke"}, "aud must be"),
        ({"aud": []}, "aud must be"),
        ({"aud": {"a": 1}}, "aud must be"),
        ({"iss": "another"}, "iss and its sub"),
        ({"exp": -1}, "has expired"),
        ({"exp": 3700}, "more than an hour"),
        ({"exp": None}, "exp claim is missing"),
        ({"exp": "soon"}, "exp claim is missing"),
        ({"nbf": 70}, "nbf is in the future"),
        ({"iat": 70}, "iat is in the future"),
        ({"jti": None}, "jti claim is missing"),
        ({"header": {"kid": "b"}}, "not signed by a registered key"),
        ({"header": {"alg": "none"}}, "not 'none'"),
        ({"header": {"alg": "RS256"}}, "not signed by a registered key"),
        ({"header": {"crit": ["x"], "x": 1}}, "extension"),
    ],
)
def test_a_bad_assertion_is_refused_by_name(service, claims, named):
    times = {k: int(time.time()) + v for k, v in claims.items() if isinstance(v, int)}
    signed = service.signer.assertion(service.id, **claims | times)

    assert named in cause(service.own_tokens(client_assertion=signed))
    assert not SpentId.objects.exists()


def test_an_hmac_made_with_the_public_key_is_refused(service):
    _, payload, _ = service.signer.assertion(service.id).split(".")
    text = f"{b64({'alg': 'HS256'})}.{payload}"
    mac = hmac.digest(service.signer.key.as_pem(private=False), text.encode(), hashlib.sha256)

    assert "not 'HS256'" in cause(service.own_tokens(client_assertion=f"{text}.{b64(mac)}"))


def test_a_key_that_the_header_brings_or_points_to_is_not_used(service, monkeypatch):
    web, thief = FakeInternet(monkeypatch), Signer(kid="a")
    web.publish(url := "https://thief.example/jwks", thief.jwks)
    signed = thief.assertion(service.id, {"jwk": thief.jwk, "jku": url, "x5u": url})

    assert "not signed by a registered key" in cause(service.own_tokens(client_assertion=signed))
    assert web.requests == []


def test_an_assertion_works_once_for_as_long_as_it_lasts(service, clock):
    signed = service.signer.assertion(service.id, jti="1", exp=int(time.time()) + 3600)
    ok(service.own_tokens(client_assertion=signed))
    other = KeyedApp(signer=Signer(), **MACHINE)
    ok(other.own_tokens(client_assertion=other.signer.assertion(other.id, jti="1")))

    clock.shift(timedelta(minutes=59))
    call_command("connected_apps_cleanup")

    assert "used before" in cause(service.introspect("x", client_assertion=signed))
    assert SpentId.objects.count() == 1


def test_the_rest_of_the_request_has_to_agree(service, machine):
    both = {"Authorization": basic(service.id, "secret")}

    assert "not both" in cause(service.own_tokens(headers=both))
    assert "not both" in cause(service.own_tokens(client_secret="secret"))
    assert "assertion's sub" in cause(service.own_tokens(client_id=machine.id))
    assert "client_assertion_type" in cause(service.own_tokens(client_assertion_type=None))
    assert "not a JWT" in cause(service.own_tokens(client_assertion="a.b.c"))
    assert "longer than 8192" in service.own_tokens(client_assertion="a" * 9000).text
    assert service.http.post("/v1/oauth2/token?client_assertion=x").status_code == 400


def test_a_client_with_no_keys_or_a_disabled_one_cannot_sign(service, machine):
    signed = service.signer.assertion(machine.id)
    assert "No keys" in cause(service.own_tokens(client_assertion=signed))

    Client.objects.update(is_active=False)
    assert cause(service.own_tokens())


@pytest.mark.parametrize("secret", [None, "", "x"])
def test_having_no_secret_does_not_make_a_client_public(service, secret):
    plain = App(known={"client_id": service.id, "redirect_uris": []})

    assert cause(plain.own_tokens(client_secret=secret))


def test_a_client_can_be_held_to_one_algorithm(policy, signing_key):
    app = KeyedApp(signer=Signer("RS256"), token_endpoint_auth_signing_alg="PS256", **MACHINE)

    assert "must be PS256" in cause(app.own_tokens())
