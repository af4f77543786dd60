"""What another service gives to Verifier and Exchanger works, or is refused at once."""

import json
import os
import subprocess
import sys
import time

import pytest
from django.core.cache import cache
from django.core.cache.backends.db import DatabaseCache
from django.core.cache.backends.dummy import DummyCache
from django.core.cache.backends.filebased import FileBasedCache
from django.core.cache.backends.locmem import LocMemCache
from django.core.signals import request_started
from django.views.debug import ExceptionReporter
from joserfc.jwk import ECKey

from connected_apps.core.keys import secrets
from connected_apps.formats.public_keys import Invalid
from connected_apps.models import Client
from connected_apps.resource.exchanger import Exchanger, ExchangeRefused, ProviderUnavailable
from connected_apps.resource.replay_caches import ProcessMemory
from connected_apps.resource.verifier import InvalidToken, KeysUnavailable, Verifier
from connected_apps.testing import DPoPKey, access_token
from tests.flows.test_token_exchange import service_for
from tests.support.app import ISSUER
from tests.support.certificates import Certified
from tests.support.factories import ResourceServerFactory
from tests.support.json_server import serving_json
from tests.support.processes import ROOT
from tests.support.signers import KeyedApp, Signer, rsa_key

API = "https://api.example"
KEY = Certified("service")
PEM = KEY.key.as_pem(private=True).decode()
JWK = KEY.key.as_dict(private=True)


@pytest.fixture
def target(issuer, member):
    return ResourceServerFactory(url=API)


@pytest.fixture
def exchange(member, target):
    def exchange(exchanger, service, spelling="%s"):
        token = access_token(member, resources=[service.server.url])
        return exchanger.exchange(spelling % token, target.url)

    return exchange


@pytest.fixture
def token_requests():
    paths = []

    def note(environ, **kwargs):
        paths.extend([environ["PATH_INFO"]] * environ["PATH_INFO"].endswith("/token"))

    request_started.connect(note)
    yield paths
    request_started.disconnect(note)


def test_an_exchanger_needs_no_django_settings():
    environment = {k: v for k, v in os.environ.items() if k != "DJANGO_SETTINGS_MODULE"}
    code = (
        "import sys; from connected_apps.resource.exchanger import Exchanger\n"
        f"Exchanger({ISSUER!r}, 'id', private_key=sys.stdin.read())"
    )

    subprocess.run(
        [sys.executable, "-c", code], input=PEM.encode(), env=environment, cwd=ROOT, check=True
    )


def test_pasted_urls(issuer, member, target):
    token = access_token(member, resources=[API])

    for typed, audience in [
        (f'"{issuer}/"\n', f"'{API}'\r\n"),
        (f"ISSUER={issuer}/.well-known/openid-configuration", f"\ufeff<{API}>"),
        (issuer.upper(), f"AUDIENCE={API}/"),
    ]:
        assert Verifier(typed, audience).verify(token)["sub"] == member.id


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((None, API), "issuer .* not NoneType"),
        (("provider.example", API), "issuer .* https://"),
        ((f"{ISSUER}?tenant=a", API), "issuer .* no query"),
        ((ISSUER, '""'), "one audience"),
        ((ISSUER, f"{API}, {ISSUER}"), "one audience"),
        ((ISSUER, [API]), "audience .* not list"),
    ],
)
def test_a_bad_url_is_refused_at_once(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Verifier(*arguments)


def test_the_verifier_names_a_wrapped_token_and_does_not_accept_it(issuer, member, target):
    token = access_token(member, resources=[API])

    for wrapped in (f"Bearer {token}", f'"{token}"', f"{token}\n"):
        with pytest.raises(InvalidToken, match="Give the token alone"):
            Verifier(issuer, API).verify(wrapped)


def test_a_pasted_secret_id_and_token(issuer, target, exchange, token_requests):
    service = service_for(target)
    spellings = ['"%s"\n', "export CLIENT_SECRET='%s'", '\ufeff"client_secret": "%s",']

    for spelling in spellings:
        exchanger = Exchanger(f"{issuer}\n", f' "{service.id}"', spelling % service.secret)
        assert exchange(exchanger, service, "Bearer %s")
    assert len(token_requests) == len(spellings)


@pytest.mark.parametrize("quotes", ['"', ""])
def test_an_imported_secret_works_whether_or_not_its_quotes_are_real(
    issuer, target, exchange, quotes
):
    service, secret = service_for(target), "s3cret: +%" * 4
    Client.objects.update(secret_digest=secrets.digest(quotes + secret + quotes))

    assert exchange(Exchanger(issuer, service.id, f'"{secret}"'), service)


def test_a_pasted_private_key(issuer, target, exchange):
    service = service_for(target, KeyedApp, signer=KEY)

    for pasted in (
        json.dumps(PEM),
        PEM.encode(),
        "".join(PEM.splitlines()[1:-1]),
        KEY.pem + PEM,
        json.dumps({"keys": [{**JWK, "kid": "a", "key_ops": ["sign"], "oth": []}]}),
    ):
        assert exchange(Exchanger(issuer, service.id, private_key=pasted), service)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("private_key", KEY.key.as_pem(private=False).decode(), "is a public key"),
        ("private_key", json.dumps(KEY.jwk), "is a public key"),
        ("private_key", KEY.pem, "or a certificate"),
        ("private_key", PEM[:150], "cut short"),
        ("private_key", json.dumps({**JWK, "d": JWK["x"]}), "damaged"),
        ("private_key", PEM + PEM, "2 private keys"),
        ("private_key", KEY.key.as_pem(private=True, password="x").decode(), "passphrase"),
        ("private_key", rsa_key(1024).as_pem(private=True).decode(), "has 1024"),
        ("private_key", ECKey.generate_key("P-384").as_pem(private=True).decode(), "P-256"),
        ("private_key", "/run/secrets/private.pem", "content of the file"),
        ("client_secret", PEM, "not a secret"),
        ("client_secret", '""', "empty"),
    ],
    ids=range(12),
)
def test_a_bad_credential_is_refused_at_once_and_not_quoted(name, value, cause):
    with pytest.raises(ValueError, match=f"{name} .*{cause}") as raised:
        Exchanger(ISSUER, "id", **{name: value})

    report = ExceptionReporter(None, raised.type, raised.value, raised.tb.tb_next)
    assert not any(each in report.get_traceback_html() for each in (PEM[80:90], JWK["d"]))


@pytest.mark.parametrize("pinned_by", ["the key", "the client"])
def test_an_rsa_key_that_is_registered_as_rs256(
    issuer, target, exchange, token_requests, pinned_by
):
    signer = Signer("RS256")
    pin = {"token_endpoint_auth_signing_alg": "RS256"}
    pin = {"jwks": {**signer.jwk, "alg": "RS256"}} if pinned_by == "the key" else pin
    service = service_for(target, KeyedApp, signer=signer, **pin)
    exchanger = Exchanger(issuer, service.id, private_key=signer.key.as_pem(private=True).decode())

    assert exchange(exchanger, service) != exchange(exchanger, service)

    assert len(token_requests) == 3  # PS256 is tried only once.
    Client.objects.filter(id=service.id).update(jwks=KEY.jwks)
    with pytest.raises(ExchangeRefused, match="not signed by a registered key") as refused:
        exchange(exchanger, service)
    assert refused.value.error == "invalid_client"


def test_the_timeout_covers_all_the_requests_of_a_call():
    def slowly(path):
        time.sleep(0.3)
        urls = {"issuer": url, "jwks_uri": url, "token_endpoint": url}
        return urls | Signer(kid="a").jwks | {"access_token": "a", "expires_in": 60}

    with serving_json(slowly) as url:
        with pytest.raises(KeysUnavailable):
            Verifier(url, API, timeout=0.45).verify(KEY.sign({}, {"typ": "at+jwt"}))
        with pytest.raises(ProviderUnavailable):
            Exchanger(url, "id", "secret", timeout=0.45).exchange("token", API)
        assert Exchanger(url, "id", "secret").exchange("token", API) == "a"


class TestReplayCache:
    @pytest.mark.parametrize(
        "local", [LocMemCache("proofs", {"max_entries": 3}), cache], ids=["itself", "proxy"]
    )
    def test_a_local_cache_forgets_no_proof(self, issuer, member, target, local, caplog):
        verifier, key = Verifier(issuer, API, replay_cache=local), DPoPKey()
        token = access_token(member, resources=[API], dpop_key=key)
        proofs = [key.headers("GET", f"{API}/a", token) for _ in range(10)]
        for each in proofs:
            verifier.verify_request("GET", "/a", each)
        local.clear()

        with pytest.raises(InvalidToken, match="used before"):
            Verifier(issuer, API, replay_cache=local).verify_request("GET", "/a", proofs[0])
        assert "more than one process" in caplog.text

    def test_a_full_memory_refuses_until_its_proofs_expire(self, clock):
        memory = ProcessMemory(1)
        assert [memory.add("a", 1, 60) for _ in range(2)] == [True, False]

        with pytest.raises(Invalid, match="no more proofs"):
            memory.add("b", 1, 60)
        clock.shift(60)
        assert memory.add("b", 1, 60)

    @pytest.mark.parametrize("backend", [DummyCache, FileBasedCache, DatabaseCache])
    def test_a_cache_that_forgets_is_refused(self, backend, tmp_path):
        with pytest.raises(ValueError, match=f"cannot be a {backend.__name__}"):
            Verifier(ISSUER, API, replay_cache=backend(str(tmp_path), {}))

    def test_a_url_is_no_cache(self):
        with pytest.raises(ValueError, match="must be a cache"):
            Verifier(ISSUER, API, replay_cache="redis://127.0.0.1")

    def test_any_other_cache_is_asked(self, issuer, member, target):
        class HasSeenEverything:
            def add(self, key, value, timeout):
                return False

        verifier, key = Verifier(issuer, API, replay_cache=HasSeenEverything()), DPoPKey()
        token = access_token(member, resources=[API], dpop_key=key)

        with pytest.raises(InvalidToken, match="used before"):
            verifier.verify_request("GET", "/a", key.headers("GET", f"{API}/a", token))
