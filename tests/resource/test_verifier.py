import asyncio
import os
import subprocess
import sys

import pytest
from django.core.signals import request_started
from joserfc import jwt
from joserfc.jwk import OctKey, RSAKey

from connected_apps.conf import app_settings
from connected_apps.core.consent import grants
from connected_apps.core.keys import keyring
from connected_apps.models import Grant, ResourceServer
from connected_apps.resource.verifier import (
    InvalidToken,
    KeysUnavailable,
    ProviderUnavailable,
    Verifier,
)
from connected_apps.testing import access_token
from tests.support.app import App, ok, refusal, verify
from tests.support.factories import ResourceServerFactory
from tests.support.processes import ROOT, free_port
from tests.support.races import at_once
from tests.support.signers import unsigned

API = "https://api.example"


@pytest.fixture
def verifier(issuer, clock):
    return Verifier(issuer, f"{API}/")


@pytest.fixture
def mint(issuer, member):
    ResourceServerFactory(url=API)
    return lambda: access_token(member, resources=[API])


@pytest.fixture
def fetches():
    paths = []

    def note(environ, **kwargs):
        if environ["PATH_INFO"].endswith("jwks.json"):
            paths.append(environ["PATH_INFO"])

    request_started.connect(note)
    yield paths
    request_started.disconnect(note)


def test_it_imports_without_django_settings():
    environment = {k: v for k, v in os.environ.items() if k != "DJANGO_SETTINGS_MODULE"}
    code = (
        "from connected_apps.resource.verifier import Verifier; Verifier('https://a.example', 'b')"
    )

    assert subprocess.run([sys.executable, "-c", code], env=environment, cwd=ROOT).returncode == 0


def test_a_good_token_costs_one_fetch(verifier, mint, member, fetches):
    token = mint()

    assert verifier.verify(token) == asyncio.run(verifier.averify(token))
    assert verifier.verify(token)["sub"] == member.id
    assert len(fetches) == 1


def test_what_it_refuses(verifier, mint, app, member, configure):
    token = mint()
    good = verify(token)
    refused = {
        "not a JWT": ["", "a.b", "é.é.é", "W10.W10."],
        "longer than": ["e" * 40_000 + ".e.e"],
        "RS256": [
            unsigned(**good.claims),
            jwt.encode({**good.header, "alg": "HS256"}, good.claims, OctKey.generate_key()),
        ],
        "signature": [jwt.encode(good.header, good.claims, RSAKey.generate_key())],
        "not an access token": [app.tokens()["id_token"]],
        "another audience": [
            access_token(member),
            access_token(member, resources=[ResourceServerFactory().url]),
        ],
    }
    verifier.verify(token)
    configure(ISSUER="https://other.example")
    refused["another issuer"] = [mint()]

    for cause, tokens in refused.items():
        for each in tokens:
            with pytest.raises(InvalidToken, match=cause):
                verifier.verify(each)


@pytest.mark.parametrize(("shift", "cause"), [(3605, "expired"), (-11, "not valid yet")])
def test_time(verifier, mint, clock, shift, cause):
    token = mint()
    clock.shift(shift)

    with pytest.raises(InvalidToken, match=cause):
        verifier.verify(token)


def test_with_typ_jwt_an_id_token_is_still_refused(issuer, app, configure):
    configure(ACCESS_TOKEN_TYP="JWT")
    tokens = app.tokens()

    assert Verifier(issuer, app_settings().project_id, typ="JWT").verify(tokens["access_token"])
    with pytest.raises(InvalidToken, match="not an access token"):
        Verifier(issuer, app.id, typ="JWT").verify(tokens["id_token"])


def test_it_follows_a_rotation_and_a_revocation(verifier, mint, clock, signing_key):
    old = mint()
    verifier.verify(old)
    keyring.rotate()
    clock.shift(330)
    assert verifier.verify(mint())
    assert verifier.verify(old)

    keyring.revoke(signing_key)
    clock.shift(301)

    with pytest.raises(InvalidToken, match="not published"):
        verifier.verify(old)


def test_unknown_keys_cause_one_fetch_in_ten_seconds(verifier, mint, clock, fetches):
    verifier.verify(mint())
    keyring.revoke(keyring.active_key())
    token = mint()

    for _ in range(20):
        with pytest.raises(InvalidToken):
            verifier.verify(token)
    clock.shift(10)

    assert verifier.verify(token)
    assert len(fetches) == 2


def test_an_outage_is_ridden_out_for_an_hour(verifier, mint, clock, settings):
    verifier.verify(mint())
    settings.ROOT_URLCONF = "django.contrib.auth.urls"

    clock.shift(3600)
    assert verifier.verify(mint())
    clock.shift(301)
    with pytest.raises(KeysUnavailable):
        verifier.verify(mint())


def test_keys_come_only_from_the_named_issuer(issuer, mint):
    for url in (issuer.replace("localhost", "127.0.0.1"), f"http://127.0.0.1:{free_port()}"):
        with pytest.raises(KeysUnavailable):
            Verifier(url, API).verify(mint())
    for arguments in (("http://provider.example", API), (issuer, "")):
        with pytest.raises(ValueError, match=r"issuer|audience"):
            Verifier(*arguments)


def test_threads_that_arrive_together_after_a_long_rest_all_get_in(verifier, mint, clock, fetches):
    verifier.verify(mint())
    clock.shift(4000)
    token = mint()

    assert all(at_once(*[lambda: verifier.verify(token)] * 4))
    assert len(fetches) == 2


class TestIntrospecting:
    @pytest.fixture
    def service(self, mint):
        service = App(type="m2m", redirect_uris=[], scopes=["read:documents"])
        ResourceServer.objects.get().introspection_clients.add(service.id)
        return service

    @pytest.fixture
    def verifier(self, issuer, service):
        return Verifier(issuer, API, client_id=service.id, client_secret=service.secret)

    def test_it_sees_a_lost_role_and_a_revocation_at_once(self, verifier, mint, member):
        token = mint()
        assert "write:documents" in verifier.verify(token)["scope"]

        member.roles.set(["viewer"])
        claims = asyncio.run(verifier.averify(token))
        assert (claims["sub"], "write:documents" in claims["scope"]) == (member.id, False)
        assert claims["at_resource"]["permissions"] == [["documents", "read"]]
        assert "write:documents" not in claims["at_resource"]["grantable"]

        grants.revoke(Grant.objects.get())
        with pytest.raises(InvalidToken, match="was revoked"):
            verifier.verify(token)

    def test_not_even_the_services_own_token_counts_at_another_audience(self, verifier, service):
        own, bound = (ok(service.own_tokens(resource=url))["access_token"] for url in (None, API))

        assert verifier.verify(bound)["sub"] == service.id
        with pytest.raises(InvalidToken):
            verifier.verify(own)

    def test_a_token_is_worth_what_this_server_accepts(self, verifier, service, member):
        other = ResourceServerFactory()
        other.introspection_clients.add(service.id)
        ResourceServer.objects.filter(url=API).update(limits_scopes=True)

        claims = verifier.verify(access_token(member, resources=[API, other.url]))

        assert (claims["scope"], claims["at_resource"]["permissions"]) == (
            "openid email profile",
            [],
        )

    def test_an_app_cannot_ask_what_its_member_could_grant(self, verifier, app):
        answer = app.introspect(app.tokens(resource=API)["access_token"], for_resource=API)

        assert refusal(answer)[:2] == (400, "invalid_target")

    def test_an_outage_is_not_taken_for_a_bad_token(self, verifier, mint, settings):
        settings.ROOT_URLCONF = "django.contrib.auth.urls"

        with pytest.raises(ProviderUnavailable):
            verifier.verify(mint())

    @pytest.mark.parametrize(
        ("audience", "own"),
        [
            (API, {"client_id": "id"}),
            (API, {"client_secret": ""}),
            ("project-1", {"client_id": "id", "client_secret": "s"}),
        ],
    )
    def test_half_a_client_is_refused_rather_than_ignored(self, audience, own):
        with pytest.raises(ValueError, match=r"client's id|resource server's URL"):
            Verifier("https://provider.example", audience, **own)
