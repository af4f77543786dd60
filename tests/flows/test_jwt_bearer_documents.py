"""An identity assertion from a client whose id is a metadata document."""

import time

import pytest

from connected_apps.models import Client, Organization
from tests.flows.test_jwt_bearer import KEY, trust
from tests.support.app import JWT_BEARER, ok, refusal
from tests.support.documents import FakeInternet
from tests.support.signers import KeyedApp, Signer

URL, OWN = "https://agent.example/client.json", Signer()
DOCUMENT = {"client_id": URL, "client_name": "Agent", "grant_types": [JWT_BEARER]}
SIGNS = {"token_endpoint_auth_method": "private_key_jwt", "jwks": OWN.jwks}
MAY_SIGN = {**SIGNS, "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"]}


@pytest.fixture
def web(member, monkeypatch, configure):
    configure(CLIENT_ID_METADATA_DOCUMENTS=True)
    trust(member)
    web = FakeInternet(monkeypatch)
    web.publish(URL, DOCUMENT)
    return web


def agent(client_id=URL, **keys):
    return KeyedApp(known={"client_id": client_id, "redirect_uris": []}, **keys)


def redeem(app, **claims):
    return app.redeem(KEY.id_jag(app.id, **claims))


@pytest.mark.parametrize(
    ("offer", "signer"),
    [(SIGNS, OWN), (MAY_SIGN, OWN), (MAY_SIGN, None), ({}, None)],
    ids=["must sign", "may sign and does", "may sign and does not", "public"],
)
def test_its_first_request_may_be_for_a_token(web, offer, signer):
    web.publish(URL, DOCUMENT | offer)
    app = agent(signer=signer)

    tokens = [ok(redeem(app))["access_token"] for _ in range(2)]

    ok(app.call(tokens[0]))
    assert web.requests == [URL]


@pytest.mark.parametrize(("offer", "signer"), [(SIGNS, None), (MAY_SIGN, Signer())])
def test_a_missing_or_false_signature_is_refused(web, offer, signer):
    web.publish(URL, DOCUMENT | offer)

    assert refusal(redeem(agent(signer=signer)))[:2] == (401, "invalid_client")


def test_an_old_assertion_needs_a_signature_or_a_bound_key(web):
    web.publish(URL, DOCUMENT | MAY_SIGN)
    old = int(time.time()) - 601

    assert "over 10 minutes old" in redeem(agent(), iat=old).json()["error_description"]
    ok(redeem(agent(signer=OWN), iat=old))
    ok(redeem(agent(dpop=OWN), iat=old, cnf={"jkt": OWN.jkt}))


def test_the_organizations_allowed_apps_apply(web):
    Organization.objects.update(third_party_apps="RESTRICTED")

    assert refusal(redeem(agent()))[:2] == (400, "invalid_grant")


def test_the_fetch_is_guarded_and_rate_limited(clock, web, configure):
    configure(RATE_LIMITS={"registration": "2/h"})
    web.addresses = ["10.0.0.1"]

    answers = [redeem(agent(f"{URL}{number}")) for number in range(3)]

    assert [each.status_code for each in answers] == [401, 401, 429]
    assert ("10.0.0.1" in answers[0].text, web.connections) == (False, [])


def test_a_fault_in_the_document_is_named(web):
    web.publish(URL, DOCUMENT | {"grant_types": ["password"]})

    answer = redeem(agent())

    assert refusal(answer)[:2] == (401, "invalid_client")
    assert JWT_BEARER in answer.json()["error_description"]


def test_nothing_is_fetched_for_another_grant_or_with_documents_off(web, configure):
    assert agent().refresh("x").status_code == 401
    configure(CLIENT_ID_METADATA_DOCUMENTS=False)

    assert redeem(agent()).status_code == 401
    assert (web.requests, Client.objects.count()) == ([], 0)
