"""Tokens that are bound to a key (RFC 9449)."""

import asyncio
import time
from datetime import timedelta
from functools import partial

import pytest
from django.core.cache import cache
from django.core.management import call_command
from django.db import transaction

from connected_apps.models import Client, RefusedRequest, SpentId
from connected_apps.resource.verifier import InvalidToken, Verifier
from connected_apps.testing import DPoPKey, access_token
from tests.support.app import ISSUER, App, ok, refusal, verify
from tests.support.factories import ResourceServerFactory
from tests.support.signers import KeyedApp, Signer, rsa_key

TOKEN, API = "/v1/oauth2/token", "/api/documents/"
#: A DRF view, a decorated view, and UserInfo.
PROTECTED = [API, "/api/documents/count", "/v1/oauth2/userinfo"]
BAD_PROOFS = [
    ({"htm": "PUT"}, "htm must be"),
    ({"htu": f"{ISSUER}/other"}, "htu must be"),
    ({"htu": None}, "htu claim is missing"),
    ({"iat": -301}, "too old"),
    ({"iat": 70}, "in the future"),
    ({"iat": None}, "iat claim is missing"),
    ({"jti": None}, "jti claim is missing"),
    ({"pad": "x" * 9000}, "longer than"),
    ({"header": {"typ": "JWT"}}, "typ must be"),
    ({"header": {"alg": "none"}}, "not 'none'"),
    ({"header": {"alg": "HS256"}}, "not 'HS256'"),
    ({"header": {"jwk": None, "jku": "https://app.example/jwks"}}, "not an RSA or P-256 key"),
    ({"header": {"jwk": Signer().jwk}}, "not signed by the key"),
    ({"header": {"jwk": Signer().key.as_dict(private=True)}}, "private"),
    ({"header": {"jwk": rsa_key(1024).as_dict(private=False)}}, "has 1024"),
]


@pytest.fixture
def app(agent):
    return KeyedApp(agent, dpop=Signer())


@pytest.fixture
def token(app):
    return app.tokens()["access_token"]


def challenge(response):
    assert response.status_code == 401
    assert response["WWW-Authenticate"].startswith("DPoP ")
    assert 'algs="RS256 PS256 ES256"' in response["WWW-Authenticate"]
    return response["WWW-Authenticate"]


@pytest.mark.parametrize("alg", ["RS256", "PS256", "ES256"])
def test_a_proof_binds_the_token(agent, alg):
    app = KeyedApp(agent, dpop=Signer(alg))

    tokens = app.tokens()

    token, cnf = tokens["access_token"], {"jkt": app.dpop.jkt}
    seen = ok(app.introspect(token))
    assert (tokens["token_type"], verify(token).claims["cnf"]) == ("DPoP", cnf)
    assert (seen["token_type"], seen["cnf"]) == ("DPoP", cnf)
    assert [app.call(token, path).status_code for path in PROTECTED] == [200] * 3


def test_a_machine_and_a_device_get_bound_tokens_too(agent, machine):
    device = KeyedApp(agent, dpop=Signer(), device_grant_allowed=True)
    device.answer_device(codes := device.device_codes())
    service = KeyedApp(dpop=Signer(), type="m2m", redirect_uris=[], scopes=["sync"])

    assert ok(device.poll(codes))["token_type"] == ok(service.own_tokens())["token_type"] == "DPoP"


@pytest.mark.parametrize(("change", "named"), BAD_PROOFS, ids=[named for _, named in BAD_PROOFS])
def test_a_bad_proof_is_refused_by_name(app, token, change, named):
    change = {k: int(time.time()) + v if isinstance(v, int) else v for k, v in change.items()}
    code, spent = app.code(), SpentId.objects.count()

    answer = app.exchange(code, proof=app.dpop.proof("POST", TOKEN, **change))

    assert refusal(answer)[:2] == (400, "invalid_dpop_proof")
    assert named in answer.text
    for path in PROTECTED:
        said = challenge(app.call(token, path, proof=app.dpop.proof("GET", path, token, **change)))
        assert 'error="invalid_dpop_proof"' in said
        assert named in said
    assert SpentId.objects.count() == spent
    ok(app.exchange(code))


@pytest.mark.parametrize("path", PROTECTED)
def test_a_stolen_token_is_useless(app, token, path):
    thief, seen = Signer(), app.dpop.proof("GET", path, token)
    ok(app.call(token, path, proof=seen))

    assert 'error="invalid_token"' in challenge(App.call(app, token, path))
    assert "header is missing" in challenge(app.call(token, path, proof=""))
    assert "used before" in challenge(app.call(token, path, proof=seen))
    assert "another key" in challenge(app.call(token, path, proof=thief.proof("GET", path, token)))
    assert "ath" in challenge(app.call(token, path, proof=app.dpop.proof("GET", path, "other")))
    assert "ath" in challenge(app.call(token, path, proof=app.dpop.proof("GET", path)))
    assert "one DPoP header" in challenge(app.call(token, path, proof=f"{seen},{seen}"))


def test_nor_does_it_work_in_userinfos_body(app, token):
    assert app.post("userinfo", {}, access_token=token).status_code == 401


@pytest.mark.parametrize("path", PROTECTED)
def test_a_bearer_token_is_not_a_dpop_token(app, path):
    unbound = ok(app.exchange(app.code(), proof=""))["access_token"]

    assert 'error="invalid_token"' in challenge(app.call(unbound, path))
    ok(App.call(app, unbound, path))


@pytest.mark.parametrize(
    "htu", ["https://PROVIDER.example:443/api/documents/?a=1#b", f"{ISSUER}/api/%64ocuments/"]
)
def test_the_url_may_be_spelled_another_way(app, token, htu):
    ok(app.call(token, proof=app.dpop.proof("GET", API, token, htu=htu)))


def test_the_host_header_does_not_name_our_address(app, token, settings):
    settings.ALLOWED_HOSTS = ["*"]
    proof = app.dpop.proof("GET", API, token, htu=f"https://thief.example{API}")

    assert "htu must be" in challenge(app.call(token, proof=proof, HTTP_HOST="thief.example"))


@pytest.mark.parametrize("way", ["parameter", "push"])
def test_a_code_can_be_bound(app, way):
    code = app.code(dpop_jkt=app.dpop.jkt) if way == "parameter" else app.pushed_code()

    for proof in ("", Signer().proof("POST", TOKEN)):
        assert refusal(app.exchange(code, proof=proof))[2] == "dpop_key_mismatch"
    ok(app.exchange(code))


def test_a_dpop_jkt_has_to_be_one_and_agree_with_the_proof(app):
    assert refusal(app.push(dpop_jkt=Signer().jkt))[1] == "invalid_dpop_proof"
    assert "thumbprint" in app.push(dpop_jkt="short").text


def test_a_public_clients_refresh_token_is_bound(agent, clock):
    app = KeyedApp(agent, dpop=Signer(), type="third_party_public")
    first = app.tokens()["refresh_token"]
    second = ok(app.refresh(first))["refresh_token"]
    clock.shift(timedelta(minutes=1))

    for token in (first, second):
        for proof in ("", Signer().proof("POST", TOKEN)):
            assert refusal(app.refresh(token, proof=proof))[2] == "dpop_key_mismatch"
    ok(app.refresh(second))


def test_a_confidential_client_may_change_its_key(app):
    refresh_token, app.dpop = app.tokens()["refresh_token"], Signer()

    ok(app.call(ok(app.refresh(refresh_token))["access_token"]))


def test_a_client_can_be_required_to_send_proofs(app):
    earlier = ok(app.exchange(app.code(), proof=""))

    Client.objects.update(dpop_bound_access_tokens=True)

    assert "bound by DPoP" in challenge(App.call(app, earlier["access_token"]))
    assert not app.is_active(earlier["access_token"])
    assert refusal(app.refresh(earlier["refresh_token"], proof=""))[1] == "invalid_dpop_proof"
    ok(app.refresh(earlier["refresh_token"]))


def test_nor_can_whoever_holds_an_unbound_refresh_token_bind_it_then(agent):
    app = KeyedApp(agent, type="third_party_public")
    earlier, app.dpop = app.tokens()["refresh_token"], Signer()

    Client.objects.update(dpop_bound_access_tokens=True)

    assert refusal(app.refresh(earlier))[1] == "invalid_grant"


def test_a_proof_stays_spent_when_the_hosts_transaction_is_rolled_back(app, token):
    proof = app.dpop.proof("GET", API, token)
    with transaction.atomic():
        ok(app.call(token, proof=proof))
        transaction.set_rollback(True)

    assert "used before" in challenge(app.call(token, proof=proof))


def test_a_resource_server_can_require_them(app, token, client):
    url = f"{ISSUER}/api"
    ResourceServerFactory(url=url, dpop_bound_access_tokens_required=True)
    unbound = ok(app.exchange(app.code(), proof=""))["access_token"]

    metadata = ok(client.get("/.well-known/oauth-protected-resource/api"))
    assert metadata["dpop_bound_access_tokens_required"] is True
    assert "error" not in challenge(client.get(API))
    assert "bound by DPoP" in challenge(App.call(app, unbound))
    assert refusal(app.exchange(app.code(resource=url), proof=""))[1] == "invalid_dpop_proof"
    ok(app.call(token))


def test_nonces(app, token, configure, clock):
    configure(DPOP_NONCES=True, RATE_LIMITS={"failed_authentication": "1/h"})
    code = app.code()

    asked = app.exchange(code)
    assert refusal(asked)[:2] == (400, "use_dpop_nonce")
    ok(app.exchange(code, proof=app.dpop.proof("POST", TOKEN, nonce=asked["DPoP-Nonce"])))

    clock.shift(timedelta(minutes=6))
    for path in PROTECTED:
        for old in (asked["DPoP-Nonce"], "made-up"):
            again = app.call(token, path, proof=app.dpop.proof("GET", path, token, nonce=old))
            assert 'error="use_dpop_nonce"' in challenge(again)
        proof = app.dpop.proof("GET", path, token, nonce=again["DPoP-Nonce"])
        ok(app.call(token, path, proof=proof))
    assert not RefusedRequest.objects.exists()


@pytest.mark.parametrize("endpoint", ["token", "par"])
def test_our_challenge_does_not_spend_the_clients_assertion(agent, configure, endpoint):
    app = KeyedApp(agent, signer=Signer(), dpop=Signer())
    send = app.push if endpoint == "par" else partial(app.exchange, app.code())
    send = partial(send, client_assertion=app.signer.assertion(app.id))
    configure(DPOP_NONCES=True)

    asked = send()
    proof = partial(app.dpop.proof, "POST", f"/v1/oauth2/{endpoint}", nonce=asked["DPoP-Nonce"])

    assert refusal(asked)[:2] == (400, "use_dpop_nonce")
    assert send(proof=proof()).status_code in (200, 201)
    assert "jti was used before" in send(proof=proof()).text


@pytest.mark.parametrize("skew", [90, -400, 86_400])
def test_our_nonce_dates_a_proof_whatever_its_signers_clock_says(clock, app, configure, skew):
    configure(DPOP_NONCES=True)
    code, theirs = app.code(), int(time.time()) + skew
    proof = partial(app.dpop.proof, iat=theirs, nbf=theirs, exp=theirs + 60)

    nonce = app.exchange(code, proof=proof("POST", TOKEN))["DPoP-Nonce"]
    token = ok(app.exchange(code, proof=proof("POST", TOKEN, nonce=nonce)))["access_token"]
    ok(app.call(token, proof=(used := proof("GET", API, token, nonce=nonce))))

    # It is remembered for longer than its nonce lasts.
    for seconds, cause in ((299, "jti was used before"), (2, "use_dpop_nonce")):
        clock.shift(seconds)
        call_command("connected_apps_cleanup", verbosity=0)
        assert cause in challenge(app.call(token, proof=used))


def test_a_browser_may_send_a_proof_and_read_the_nonce(client, db):
    preflight = client.options(TOKEN, headers={"Origin": "https://app.example"})

    assert "DPoP" in preflight["Access-Control-Allow-Headers"]
    assert "DPoP-Nonce" in preflight["Access-Control-Expose-Headers"]


@pytest.mark.parametrize("nonces", [False, True])
def test_the_helper_for_a_hosts_tests(member, client, configure, nonces):
    configure(DPOP_NONCES=nonces)
    strict, key = App(dpop_bound_access_tokens=True).model, DPoPKey()

    token = access_token(member, client=strict, dpop_key=key)

    ok(client.get(API, headers=key.headers("GET", API, token)))
    with pytest.raises(ValueError, match="needs a DPoP proof"):
        access_token(member, client=strict)


def test_the_verifier(issuer, member):
    url, key = "https://api.example/v1", DPoPKey()
    ResourceServerFactory(url=url)
    bound, plain = (access_token(member, resources=[url], dpop_key=k) for k in (key, None))
    verifier = Verifier(issuer, url, replay_cache=cache)
    strict = Verifier(issuer, url, replay_cache=cache, require_dpop=True)
    headers, bearer = key.headers("GET", f"{url}/a", bound), {"authorization": f"Bearer {plain}"}

    assert asyncio.run(strict.averify_request("GET", "/v1/a", headers))["sub"] == member.id
    assert verifier.verify_request("GET", "/v1/c#", key.headers("GET", f"{url}/c%23", bound))
    assert verifier.verify_request("GET", "/v1/a", bearer)["sub"] == member.id
    for which, sent, named, said in [
        (verifier, headers, "used before", "invalid_dpop_proof"),
        (verifier, key.headers("GET", f"{url}/b", bound), "htu", "invalid_dpop_proof"),
        (verifier, DPoPKey().headers("GET", f"{url}/a", bound), "not bound to the key", "DPoP"),
        (verifier, key.headers("GET", f"{url}/a", plain), "not bound to the key", "DPoP"),
        (verifier, {"Authorization": f"Bearer {bound}"}, "bound to a key", "DPoP"),
        (verifier, {}, "no access token", "Bearer"),
        (strict, bearer, "only tokens that are bound", "DPoP"),
        (Verifier(issuer, url), key.headers("GET", f"{url}/a", bound), "replay_cache", "Bearer"),
    ]:
        with pytest.raises(InvalidToken, match=named) as raised:
            which.verify_request("GET", "/v1/a", sent)
        assert said in raised.value.challenge
    with pytest.raises(ValueError, match="replay_cache"):
        Verifier(issuer, url, require_dpop=True)
