"""Clients whose client_id is a URL."""

from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from connected_apps.models import Client, Organization
from tests.support.app import DEVICE_CODE, App, ok, verify
from tests.support.documents import FakeInternet
from tests.support.management import APPS

URL = "https://editor.example/oauth/client.json"
DOCUMENT = {
    "client_id": URL,
    "client_name": "Editor",
    "logo_uri": "https://editor.example/logo.png",
    "redirect_uris": ["http://localhost/callback"],
    "grant_types": ["authorization_code", "refresh_token", DEVICE_CODE, "urn:example:unknown"],
    "token_endpoint_auth_method": "none",
}


@pytest.fixture
def web(agent, monkeypatch, configure):
    configure(CLIENT_ID_METADATA_DOCUMENTS=True)
    web = FakeInternet(monkeypatch)
    web.publish(URL, DOCUMENT, **{"Cache-Control": "max-age=600"})
    return web


@pytest.fixture
def app(agent, web):
    return App(agent, DOCUMENT)


def test_the_whole_flow_needs_no_registration(app, web):
    page = app.authorize().text
    assert all(
        text in page for text in ("Editor", "Unverified", "editor.example", "on this device")
    )
    assert "logo.png" not in page

    tokens = ok(app.refresh(app.tokens()["refresh_token"]))

    assert verify(tokens["id_token"]).claims["aud"] == [URL]
    assert ok(app.introspect(tokens["access_token"]))["client_id"] == URL
    assert app.userinfo(tokens["access_token"]).status_code == 200
    assert app.authorize(id_token_hint=tokens["id_token"]).status_code == 200
    assert web.requests == [URL]
    assert ok(app.http.get("/.well-known/openid-configuration"))[
        "client_id_metadata_document_supported"
    ]


def test_the_device_grant_too(app, web):
    assert app.device_codes()["user_code"]
    assert app.post("device_authorization", client_id=f"{URL}x").status_code == 401


def test_switched_off_nothing_is_fetched_and_known_clients_stop(app, web, configure):
    token = app.tokens()["refresh_token"]
    configure(CLIENT_ID_METADATA_DOCUMENTS=False)

    assert app.authorize().status_code == app.authorize(client_id=f"{URL}x").status_code == 400
    assert app.refresh(token).status_code == 401
    assert web.requests == [URL]


def test_a_change_is_seen_when_the_cache_time_is_over(clock, app, web):
    app.authorize()
    web.publish(URL, {**DOCUMENT, "redirect_uris": ["http://localhost/other"]})

    clock.shift(599)
    assert app.authorize().status_code == 200
    clock.shift(1)
    assert app.authorize().status_code == 400
    assert (
        app.authorize(
            client_id=Client.objects.get().id, redirect_uri="http://localhost/other"
        ).status_code
        == 400
    )


def test_a_withdrawn_document_stops_new_authorizations(clock, app, web):
    app.authorize()
    web.pages.clear()
    clock.shift(600)

    assert app.authorize().status_code == 400


def test_an_admins_and_an_organizations_decisions_hold(clock, app, web):
    Organization.objects.update(third_party_apps="RESTRICTED")
    assert "does not allow this app" in app.authorize().text

    Client.objects.update(is_active=False)
    clock.shift(600)

    assert "disabled" in app.authorize().text


def test_a_new_copy_does_not_undo_an_operators_change_nor_does_cleanup(clock, app, web, api):
    app.authorize()
    ok(api.put(f"{APPS}/{Client.objects.get().id}", device_grant_allowed=False))

    clock.shift(timedelta(days=8))
    call_command("connected_apps_cleanup", verbosity=0)

    assert app.post("device_authorization").json()["error"] == "unauthorized_client"
    assert web.requests == [URL, URL]


@pytest.mark.parametrize(
    "change",
    [
        {
            "token_endpoint_auth_method": "private_key_jwt",
            "token_endpoint_auth_methods_supported": ["none", "private_key_jwt"],
            "jwks_uri": "https://editor.example/jwks.json",
        },
        {"redirect_uris": ["urn:x:*", "http://editor.example/cb", *DOCUMENT["redirect_uris"]]},
    ],
    ids=["methods", "redirect URIs"],
)
def test_it_connects_by_what_both_sides_offer(app, web, change):
    web.publish(URL, {**DOCUMENT, **change})

    assert app.tokens(scope="read:documents")["refresh_token"]
    assert Client.objects.get().redirect_uris == DOCUMENT["redirect_uris"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"client_id": "https://other.example/client.json"}, "must equal its URL"),
        ({"client_name": None}, "client_name is required"),
        ({"client_name": "a\x00"}, "NUL"),
        ({"redirect_uris": []}, "redirect_uris is required"),
        ({"redirect_uris": ["javascript:x"]}, "cannot receive a redirect"),
        ({"client_secret": "s"}, "has no secret"),
        (
            {"token_endpoint_auth_method": "client_secret_basic"},
            "must be none or private_key_jwt, not",
        ),
    ],
)
def test_a_bad_document_is_explained(app, web, change, cause):
    web.publish(URL, {**DOCUMENT, **change})

    assert cause in app.authorize().text
    assert not Client.objects.exists()


@pytest.mark.parametrize(
    "page",
    [
        {"body": DOCUMENT, "status": 302, "Location": "https://editor.example/other"},
        {"body": DOCUMENT, "Content-Type": "text/html"},
        {"body": {**DOCUMENT, "padding": "x" * 17_000}},
        {"body": b"[" * 16_000},
        {"body": []},
    ],
    ids=["redirect", "html", "large", "deep", "array"],
)
def test_a_bad_answer_is_refused(app, web, page):
    web.publish(URL, **page)

    assert "client_metadata_document_unavailable" in app.authorize().text
    assert web.requests == [URL]


@pytest.mark.parametrize(
    "addresses",
    [
        [],
        ["127.0.0.1"],
        ["10.0.0.5"],
        ["169.254.1.1"],
        ["::ffff:10.0.0.5"],
        ["93.184.216.34", "10.0.0.5"],
    ],
)
def test_a_host_that_is_not_public_is_neither_contacted_nor_described(app, web, addresses):
    web.addresses = addresses

    page = app.authorize().text

    assert "client_metadata_document_unavailable" in page
    assert not [address for address in addresses if address in page]
    assert web.requests == []


@pytest.mark.parametrize(
    "url",
    [
        "http://editor.example/c",
        "https://editor.example/",
        "https://u:p@editor.example/c",
        f"{URL}#x",
        "https://editor.example/a/../c",
    ],
)
def test_a_bad_url_is_not_fetched(app, web, url):
    assert app.authorize(client_id=url).status_code == 400
    assert web.requests == []


def test_fetches_are_limited_by_address(clock, app, web, configure):
    configure(RATE_LIMITS={"registration": "2/h"})

    assert [app.authorize(client_id=f"{URL}{n}").status_code for n in range(3)] == [400, 400, 429]
    assert app.post("device_authorization").status_code == 429
    assert len(web.requests) == 2


@pytest.mark.parametrize(
    ("control", "seconds"),
    [("", 86400), ("public, Max-Age=1", 30), ("no-store, max-age=600", 30), ("max-age=600", 600)],
)
def test_it_is_cached_as_it_asks_within_the_toolkits_limits(
    clock, app, web, settings, control, seconds
):
    settings.OAUTH2_PROVIDER = {"CIMD_METADATA_MIN_AGE_SECONDS": 30, "CIMD_MAX_DOCUMENT_SIZE": 9**5}
    web.publish(URL, {**DOCUMENT, "padding": "x" * 17_000}, **{"Cache-Control": control})

    app.authorize()

    assert Client.objects.get().metadata_expires_at == timezone.now() + timedelta(seconds=seconds)
