"""Whatever is sent as a key, an assertion or a proof gets an answer, and never an error."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connected_apps.formats import public_keys
from tests.support.signers import KeyedApp, Signer

VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters())
    | st.sampled_from([10**400, "", "AA", "\0", "\ud800", "RSA", "EC", "ES256", "https://["]),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)
KEYS = [Signer(), Signer("PS256")]


def changes(names):
    return st.dictionaries(st.sampled_from(names.split()), VALUES, min_size=1, max_size=2)


JWKS = st.builds(
    lambda key, change: key.jwk | change,
    st.sampled_from(KEYS),
    changes("kty crv x y n e kid alg use key_ops x5c"),
)
HEADERS = changes("alg typ kid jwk jku crit") | st.builds(dict, jwk=JWKS) | st.just({})


@pytest.fixture
def service(policy, signing_key, configure):
    configure(RATE_LIMITS={"failed_authentication": None}, DPOP_NONCES=True)
    return KeyedApp(signer=KEYS[0], type="m2m", redirect_uris=[], scopes=["sync"])


@given(JWKS | VALUES | JWKS.map(json.dumps))
def test_what_is_accepted_as_keys_is_stable(given):
    with suppress(public_keys.Invalid):
        keys = public_keys.key_set(given)
        assert public_keys.key_set(json.dumps(keys)) == keys
        assert len(public_keys.thumbprint(keys["keys"][0])) == 43


@given(HEADERS, changes("iss sub aud exp nbf iat jti"))
def test_any_signed_assertion(service, header, claims):
    signed = KEYS[0].assertion(service.id, header, **claims)

    assert service.own_tokens(client_assertion=signed).status_code in (200, 400, 401)


@given(HEADERS, changes("htm htu iat exp nbf jti nonce ath"))
def test_any_signed_proof(service, header, claims):
    proof = KEYS[0].proof("POST", "/v1/oauth2/token", header=header, **claims)

    assert service.own_tokens(proof=proof).status_code == 400


@given(st.data())
def test_an_assertion_that_is_altered_is_refused(service, data):
    signed = KEYS[0].assertion(service.id)
    # Not the last character, some of whose bits are padding.
    at = data.draw(st.integers(0, len(signed) - 2))
    other = data.draw(st.sampled_from("AQz_.=é").filter(lambda each: each != signed[at]))

    altered = signed[:at] + other + signed[at + 1 :]

    assert service.own_tokens(client_assertion=altered).status_code == 401
