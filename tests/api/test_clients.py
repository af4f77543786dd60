from urllib.parse import quote_plus

import pytest

from connected_apps.models import Client
from tests.support.app import App, basic, ok
from tests.support.management import APPS, MACHINES, error

REDIRECT = "connected_app_redirect_url_"


@pytest.mark.parametrize(
    ("fields", "error_type"),
    [
        ({"client_type": None}, "invalid_connected_app_type"),
        ({"client_type": "m2m"}, "invalid_connected_app_type"),
        ({"redirect_urls": "https://a.example"}, "connected_app_invalid_redirect_url"),
        ({"redirect_urls": ["https://a.example/#x"]}, "connected_app_invalid_redirect_url"),
        ({"redirect_urls": ["a.example"]}, f"{REDIRECT}must_include_scheme"),
        ({"redirect_urls": ["app:/cb"]}, f"{REDIRECT}must_use_http_or_https_scheme"),
        (
            {"post_logout_redirect_urls": ["http://a.example"]},
            f"{REDIRECT}http_scheme_must_use_loopback",
        ),
        (
            {"bypass_consent_for_offline_access": True},
            "third_party_clients_require_consent_for_offline_access",
        ),
        ({"access_token_expiry_minutes": 1441}, "idp_invalid_access_token_expiry_minutes"),
        ({"access_token_expiry_minutes": "soon"}, "idp_invalid_access_token_expiry_minutes"),
        ({"access_token_custom_audience": "a" * 256}, "idp_invalid_access_token_custom_audience"),
        ({"id_token_template_content": "{"}, "idp_invalid_access_token_jwt_template"),
        ({"logo_url": "javascript:alert(1)"}, "bad_request"),
        ({"client_name": "n" * 256}, "bad_request"),
    ],
)
def test_a_bad_field_is_named_and_nothing_is_saved(api, fields, error_type):
    response = api.post(APPS, **{"client_type": "third_party", **fields})

    assert error(response) == (400, error_type)
    assert response.json()["error_message"].startswith(next(iter(fields)))
    assert not Client.objects.exists()


def test_a_secret_is_in_one_response_only(api):
    created = api.post(APPS, client_type="first_party")
    public = ok(api.post(APPS, client_type="first_party_public"))["connected_app"]
    client = ok(created)["connected_app"]

    assert created["Cache-Control"] == "no-store"
    assert "client_secret" not in public
    later = api.get(f"{APPS}/{client['client_id']}").text + api.post(f"{APPS}/search").text
    assert client["client_secret"] not in later


@pytest.mark.parametrize("field", ["client_type", "client_secret"])
def test_the_type_and_the_secret_cannot_be_updated(api, app, field):
    assert error(api.put(f"{APPS}/{app.id}", **{field: "first_party"})) == (400, "not_supported")


def test_the_two_kinds_of_client_do_not_mix(api, app, machine):
    assert error(api.delete(f"{APPS}/{machine.id}")) == (404, "connected_app_not_found")
    assert error(api.post(f"{MACHINES}/{app.id}/secrets/rotate/start")) == (
        404,
        "m2m_client_not_found",
    )
    assert ok(api.post(f"{APPS}/search"))["results_metadata"]["total"] == 1


def test_disabling_and_revoking_as_the_admin_does(api, app):
    token = app.tokens()["access_token"]

    ok(api.put(f"{APPS}/{app.id}", status="inactive"))
    assert app.call(token).status_code == 401
    ok(api.put(f"{APPS}/{app.id}", status="active"))
    assert app.call(token).status_code == 200

    assert ok(api.post(f"{APPS}/{app.id}/grants/revoke"))["revoked"] == 1
    assert app.call(token).status_code == 401


@pytest.mark.parametrize(("secret", "slow"), [("short +%41 secret", True), ("s" * 32, False)])
def test_an_imported_secret_gets_a_slow_hash_unless_it_is_long(api, machine, secret, slow):
    ok(api.post(MACHINES, scopes=[], client_id="legacy.1", client_secret=secret))

    assert ("$" in Client.objects.get(id="legacy.1").secret_digest) is slow
    for sent, status in ((secret, 200), (quote_plus(secret), 200), (secret + "x", 401)):
        assert (
            machine.own_tokens(headers={"Authorization": basic("legacy.1", sent)}).status_code
            == status
        )


@pytest.mark.parametrize(
    ("fields", "error_type"),
    [
        ({"scopes": ["a:b:c"]}, "invalid_m2m_client_scope"),
        ({"scopes": ["openid"]}, "invalid_m2m_client_scope"),
        ({"scopes": ["a b"]}, "invalid_m2m_client_scope"),
        ({"scopes": [f"s{n}" for n in range(101)]}, "invalid_m2m_client_scope"),
        ({"client_id": "taken"}, "duplicate_m2m_client_id"),
        ({"client_id": "member-1"}, "bad_request"),
        ({"client_id": "a/b"}, "bad_request"),
        ({"client_id": "i" * 129}, "bad_request"),
        ({"client_secret": "short"}, "bad_request"),
    ],
)
def test_a_bad_machine_client(api, fields, error_type):
    App(id="taken")

    assert error(api.post(MACHINES, **{"scopes": [], **fields})) == (400, error_type)
    assert Client.objects.count() == 1
