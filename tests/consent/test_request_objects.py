"""An authorization request that is sent as a signed JWT (RFC 9101)."""

import time

import pytest

from tests.support.app import ISSUER, encode, ok, refusal, verify
from tests.support.signers import KeyedApp, Signer, unsigned
from tests.support.user_agent import Form, callback


@pytest.fixture
def keyed(agent):
    return KeyedApp(agent, signer=Signer())


def signed(app, signer=None, **claims):
    usual = {"iss": app.id, "aud": ISSUER, "exp": int(time.time()) + 60}
    return (signer or app.signer).sign(app.request() | usual | claims)


def visit(app, **query):
    return app.agent.get(f"/oauth2/authorize?{encode({'client_id': app.id, **query})}")


def allow(app, page):
    return callback(app.agent.submit(page, decision="allow"))


def test_only_the_signed_parameters_count_and_the_object_may_expire_meanwhile(keyed, clock):
    claims = {"scope": "openid", "nonce": "inner", "max_age": 9000, "claims": {"id_token": {}}}
    first = visit(keyed, request=signed(keyed, **claims), scope="read:documents", state="outer")
    clock.shift(600)

    answer = allow(keyed, keyed.agent.get(first["Location"]))

    tokens = ok(keyed.exchange(answer["code"]))
    assert (answer["state"], tokens["scope"]) == (keyed.request()["state"], "openid")
    assert verify(tokens["id_token"]).claims["nonce"] == "inner"


def test_an_object_can_be_pushed(keyed):
    pushed = keyed.post("par", request=signed(keyed, scope="email"), scope="read:documents")

    answer = allow(keyed, visit(keyed, request_uri=pushed.json()["request_uri"]))

    assert ok(keyed.exchange(answer["code"]))["scope"] == "email"


def test_a_signature_is_no_push(agent):
    app = KeyedApp(agent, signer=Signer(), require_pushed_authorization_requests=True)

    answer = callback(agent.get(visit(app, request=signed(app))["Location"]))

    assert answer["error"] == "invalid_request"
    assert "push" in answer["error_description"]


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"signer": Signer()}, "not signed by a registered key"),
        ({"client_id": "another"}, "client_id and its iss"),
        ({"iss": "another"}, "client_id and its iss"),
        ({"client_id": None}, "client_id claim is missing"),
        ({"aud": ["https://other.example"]}, "aud must name"),
        ({"aud": None}, "aud must name"),
        ({"exp": 1}, "has expired"),
        ({"nbf": 9 * 10**10}, "in the future"),
        ({"sub": "anyone"}, "the claim sub"),
        ({"request_uri": "https://app.example/r"}, "the claim request_uri"),
        (None, "alg must be"),
    ],
)
def test_a_bad_object_is_refused_by_name_and_never_redirected(keyed, claims, cause):
    request = signed(keyed, **claims) if claims else unsigned(**keyed.request(), aud=ISSUER)

    page, pushed = (
        visit(keyed, **keyed.request(), request=request),
        keyed.post("par", request=request),
    )

    assert (page.status_code, refusal(pushed)[:2]) == (400, (400, "invalid_request_object"))
    assert cause in page.text
    assert cause in pushed.json()["error_description"]


def test_a_client_with_no_keys_is_refused_in_the_way_that_its_object_asks(app):
    request = unsigned(response_mode="form_post", state="inner")

    page = app.authorize(request=request, state=None)

    form = Form(page.text)
    assert (form.action, form.fields["state"]) == (app.redirect_uri, "inner")
    assert form.fields["error"] == "request_not_supported"


def test_discovery_offers_only_signed_objects_and_only_where_they_work(client, policy, configure):
    metadata = ok(client.get("/.well-known/openid-configuration"))
    configure(AUTHORIZATION_ENDPOINT="https://provider.example/consent")

    assert metadata["request_object_signing_alg_values_supported"] == ["RS256", "PS256", "ES256"]
    assert metadata["request_parameter_supported"]
    assert not metadata["request_uri_parameter_supported"]
    assert not ok(client.get("/.well-known/openid-configuration"))["request_parameter_supported"]
