import base64
import json
from datetime import timedelta

import pytest
from cryptography import x509
from django.core import checks
from joserfc.jwk import RSAKey
from jwcrypto.jwk import JWK

from connected_apps.core.keys import keyring
from connected_apps.models import SigningKey
from tests.support.app import App, ok, refusal, verify


def published(client):
    return [key["kid"] for key in ok(client.get("/.well-known/jwks.json"))["keys"]]


def signer(app):
    return verify(app.tokens()["access_token"]).header["kid"]


def state(key):
    return SigningKey.objects.get(pk=key.pk).state


def test_the_first_key_needs_no_manual_step(client, db):
    assert published(client) == published(client) == [SigningKey.objects.get().kid]


def test_the_jwks_has_public_parts_and_a_matching_certificate(client, signing_key):
    (key,) = ok(client.get("/.well-known/jwks.json"))["keys"]

    assert key.keys() == {
        "kty",
        "use",
        "key_ops",
        "alg",
        "kid",
        "n",
        "e",
        "x5c",
        "x5t#S256",
        "x5tS256",
    }
    certificate = x509.load_der_x509_certificate(base64.b64decode(key["x5c"][0]))
    assert certificate.public_key() == RSAKey.import_key(key).public_key


def test_the_private_part_is_encrypted_at_rest(signing_key):
    row = json.dumps(SigningKey.objects.values().get(), default=str)

    assert signing_key.encrypted_private_jwk.startswith("gAAAA")  # A Fernet token.
    assert '"d"' not in row.replace("\\", "")


def test_a_rotation_from_start_to_end(clock, client, agent, signing_key):
    app, old = App(agent, access_token_expiry_minutes=180), signing_key
    new = keyring.rotate()

    clock.shift(300)
    token = app.tokens()["access_token"]
    assert (state(old), state(new)) == ("active", "next")
    assert published(client) == [old.kid, new.kid]
    assert verify(token).header["kid"] == old.kid

    clock.shift(30)
    assert (state(old), state(new), signer(app)) == ("retiring", "active", new.kid)

    clock.shift(timedelta(minutes=179))
    assert verify(token)
    assert app.is_active(token)

    clock.shift(timedelta(minutes=1))
    assert (state(old), published(client)) == ("retired", [new.kid])


def test_a_retiring_key_outlasts_its_id_tokens(clock, client, agent, signing_key):
    id_token = App(agent, access_token_expiry_minutes=1).tokens()["id_token"]
    keyring.rotate()

    clock.shift(timedelta(minutes=59))

    assert verify(id_token)


def test_the_wait_follows_the_jwks_cache_time(clock, client, configure, signing_key):
    configure(JWKS_CACHE_SECONDS=3600)
    new = keyring.rotate()

    clock.shift(3600)

    assert state(new) == "next"
    assert "max-age=3600" in client.get("/.well-known/jwks.json")["Cache-Control"]


def test_rotating_twice_stages_one_key(db):
    assert keyring.rotate() == keyring.rotate()
    assert [key.state for key in SigningKey.objects.all()] == ["next", "active"]


def test_revoking_the_active_key_ends_its_tokens_and_replaces_it(client, app, signing_key):
    tokens = app.tokens()

    keyring.revoke(signing_key)

    assert state(signing_key) == "revoked"
    assert signing_key.kid not in published(client)
    assert not app.is_active(tokens["access_token"])
    assert app.is_active(ok(app.refresh(tokens["refresh_token"]))["access_token"])


def test_revoking_the_active_key_promotes_the_next_one(app, signing_key):
    new = keyring.rotate()

    keyring.revoke(signing_key)

    assert signer(app) == new.kid


def test_revoking_the_next_key_cancels_the_rotation(clock, app, signing_key):
    keyring.revoke(keyring.rotate())
    clock.shift(3600)

    assert signer(app) == signing_key.kid


def test_the_key_is_parsed_once_for_many_tokens(app, monkeypatch):
    keyring.revoke(keyring.active_key())
    parsed, from_json = [], JWK.from_json
    monkeypatch.setattr(JWK, "from_json", lambda text: parsed.append(1) or from_json(text))
    token = app.tokens()["refresh_token"]

    for _ in range(100):
        ok(app.refresh(token))

    assert len(parsed) == 1


class TestEncryptionKeys:
    @pytest.fixture
    def app(self, app, signing_key):
        keyring.revoke(signing_key)  # Its successor has not been decrypted by this process.
        app.spare_code = app.code()
        app.http.raise_request_exception = False
        return app

    def test_secret_key_fallbacks_are_honoured(self, app, settings):
        settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "new" * 20

        assert ok(app.exchange(app.spare_code))

    def test_with_their_own_setting_secret_key_can_change(self, app, settings, configure):
        configure(ENCRYPTION_KEYS=["k" * 32])
        keyring.revoke(keyring.active_key())
        settings.SECRET_KEY = "new" * 20

        assert ok(app.exchange(app.spare_code))

    def test_a_key_that_cannot_be_decrypted_is_loud_and_not_replaced(self, app, settings, caplog):
        key, original = keyring.active_key(), settings.SECRET_KEY
        settings.SECRET_KEY = "new" * 20

        assert refusal(app.exchange(app.spare_code)) == (
            500,
            "server_error",
            "internal_server_error",
        )
        assert f"Signing key {key.kid} cannot be decrypted" in caplog.text
        assert "connected_apps.W005" in [
            each.id for each in checks.run_checks(databases=["default"])
        ]

        settings.SECRET_KEY = original
        assert verify(ok(app.exchange(app.spare_code))["access_token"]).header["kid"] == key.kid
