import pytest

from connected_apps.conf import app_settings
from connected_apps.core.clients import client_secrets
from connected_apps.errors import Refusal
from connected_apps.models import Client
from tests.support.app import App, basic, ok, refusal

ENDPOINTS = ["token", "introspect", "revoke"]


def attempt(app, endpoint="introspect", header=None, **body):
    headers = {"Authorization": header} if header else {}
    return app.post(endpoint, headers=headers, token="t", grant_type="refresh_token", **body)


def works(app, secret):
    return attempt(app, header=basic(app.id, secret)).status_code == 200


def test_by_basic_in_any_letter_case(app):
    assert ok(attempt(app, header=basic(app.id, app.secret).replace("Basic", "bASIC")))


def test_by_basic_with_encoded_parts_and_the_id_repeated_in_the_body(app):
    assert ok(attempt(app, header=basic(app.id.replace("-", "%2D"), app.secret), client_id=app.id))


def test_in_the_body_with_pasted_spaces(app):
    assert ok(attempt(app, client_id=f" {app.id}", client_secret=f"{app.secret}\r\n"))


def test_a_public_client_by_its_id_in_the_body_or_the_header(public_app):
    assert ok(attempt(public_app, client_id=public_app.id))
    assert ok(attempt(public_app, header=basic(public_app.id, "")))


def test_the_projects_basic_header_is_not_client_authentication(app, public_app):
    header = basic(app_settings().project_id, "anything")

    assert ok(attempt(app, header=header, client_id=app.id, client_secret=app.secret))
    assert ok(attempt(app, header=header, client_id=public_app.id))
    assert attempt(app, header=header, client_id=app.id).status_code == 401


@pytest.mark.parametrize("endpoint", ENDPOINTS)
@pytest.mark.parametrize(
    "credentials",
    [
        lambda app: {},
        lambda app: {"client_id": app.id},
        lambda app: {"client_id": app.id, "client_secret": "wrong"},
        lambda app: {"client_id": app.id, "client_secret": app.model.secret_digest},
        lambda app: {"header": basic(app.id, "wrong")},
        lambda app: {"header": basic(app.id, "")},
        lambda app: {"header": basic(app.id.upper(), app.secret)},
        lambda app: {"header": basic("unknown", app.secret)},
        lambda app: {"header": basic(app.id, app.secret), "client_id": App().id},
        lambda app: {"header": "Basic !!!é"},
        lambda app: {"header": "Basic"},
        lambda app: {"header": f"Bearer {app.secret}"},
        lambda app: {"client_id": App(type="third_party_public").id, "client_secret": "made-up"},
    ],
)
def test_bad_credentials_are_invalid_client(app, endpoint, credentials):
    response = attempt(app, endpoint, **credentials(app))

    assert refusal(response) == (401, "invalid_client", "invalid_client")
    assert response["WWW-Authenticate"].startswith("Basic ")


@pytest.mark.parametrize(
    ("endpoint", "status"), [("token", 401), ("revoke", 401), ("introspect", 404)]
)
def test_an_unknown_client_in_the_body(app, endpoint, status):
    error_type = "idp_client_not_found" if status == 404 else "invalid_client"

    response = attempt(app, endpoint, client_id="unknown", client_secret="x")

    assert refusal(response) == (status, "invalid_client", error_type)


def test_two_methods_at_once_are_refused(app):
    response = attempt(
        app, header=basic(app.id, "wrong"), client_id=app.id, client_secret=app.secret
    )

    assert refusal(response) == (400, "invalid_request", "bad_request")


def test_a_nul_in_the_basic_header_is_refused(app):
    assert refusal(attempt(app, header=basic("a\x00", "b")))[:2] == (400, "invalid_request")


def test_a_disabled_client_is_refused(app, public_app):
    Client.objects.update(is_active=False)

    assert app.introspect("t").status_code == public_app.introspect("t").status_code == 401


def test_no_password_hasher_is_needed(app, settings):
    settings.PASSWORD_HASHERS = ["nowhere.Hasher"]

    assert works(app, app.secret)


class TestSecretRotation:
    def test_both_secrets_work_until_it_completes(self, app):
        new = client_secrets.start_secret_rotation(app.model)
        assert (works(app, app.secret), works(app, new)) == (True, True)

        client_secrets.complete_secret_rotation(app.model)
        assert (works(app, app.secret), works(app, new)) == (False, True)

    def test_cancelling_keeps_the_old_one(self, app):
        new = client_secrets.start_secret_rotation(app.model)
        client_secrets.cancel_secret_rotation(app.model)

        assert (works(app, app.secret), works(app, new)) == (True, False)

    def test_each_secrets_last_use_is_recorded(self, app):
        works(app, client_secrets.start_secret_rotation(app.model))

        client = Client.objects.get(id=app.id)
        assert client.secret_last_used_at is None
        assert client.next_secret_last_used_at is not None

    def test_steps_out_of_order_are_refused(self, app, public_app):
        for step in (
            client_secrets.complete_secret_rotation,
            client_secrets.cancel_secret_rotation,
        ):
            with pytest.raises(Refusal, match="no next secret"):
                step(app.model)
        client_secrets.start_secret_rotation(Client.objects.get(id=app.id))
        with pytest.raises(Refusal, match="next secret already"):
            client_secrets.start_secret_rotation(app.model)
        with pytest.raises(Refusal, match="public client has no secret"):
            client_secrets.start_secret_rotation(public_app.model)
