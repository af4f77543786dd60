import json

import pytest
from jwcrypto.common import base64url_encode

from connected_apps.core.keys import jose
from tests.support.app import verify
from tests.support.user_agent import callback


def assert_refused(app, hint):
    assert callback(app.authorize(id_token_hint=hint))["error"] == "invalid_request"
    assert "Sign out?" in app.agent.get("/oauth2/logout", {"id_token_hint": hint}).text
    assert "_auth_user_id" in app.agent.session


def test_a_genuine_signature_does_not_vouch_for_a_payload_beside_it(app):
    """Base64 decoders skip punctuation, so one text can be both JSON and three segments."""
    genuine = app.tokens()["id_token"]
    header, payload, signature = genuine.split(".")
    forged = base64url_encode(json.dumps({**verify(genuine).claims, "sub": "member-other"}))
    parts = {"protected": header, "payload": payload, "signature": signature}
    # The first key is made of the header itself, padded with spaces to end where JSON ends.
    lead = base64url_encode(json.dumps(verify(genuine).header).ljust(120))

    assert_refused(app, json.dumps({f"{lead}.{forged}.": "", **parts}))
    assert_refused(app, json.dumps(parts))
    assert_refused(app, f"{header}.{forged}.{signature}")


@pytest.mark.parametrize("change", [{"aud": []}, {"aud": ["a", "b"]}, {"aud": None}, {"sub": 1}])
def test_a_signed_token_of_another_shape_is_refused(app, signing_key, change):
    claims = {**verify(app.tokens()["id_token"]).claims, **change}

    assert_refused(app, jose.sign(signing_key, claims, typ="JWT"))
