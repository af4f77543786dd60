"""An issuer with a path, however the site comes to be under it."""

import pytest
from asgiref.sync import async_to_sync
from django.urls import clear_script_prefix, include, path, set_script_prefix

from connected_apps.testing import access_token
from example_project.documents.views import DocumentList
from tests.support.app import DEVICE_CODE, ISSUER, REDIRECT_URI, App, ok
from tests.support.factories import ResourceServerFactory
from tests.support.user_agent import query_of

ORIGIN = ISSUER
NAMES = ("openid-configuration", "oauth-authorization-server")
METADATA = "/.well-known/oauth-protected-resource"


@pytest.fixture(autouse=True)
def _under_a_path(configure, member):
    configure(ISSUER=f"{ORIGIN}/auth")
    yield
    clear_script_prefix()


@pytest.fixture
def send(client, settings):
    def send(path, script_name="", data=None, **extra):
        """The test client leaves out what a real handler does with a script name."""
        set_script_prefix(settings.FORCE_SCRIPT_NAME or script_name)
        if data is None:
            return client.get(path, SCRIPT_NAME=script_name, **extra)
        return client.post(path, data, "application/json", SCRIPT_NAME=script_name, **extra)

    return send


def urls_in(document):
    return [value for name, value in document.items() if name.endswith(("_endpoint", "_uri"))]


def included_at(prefix):
    return (path(prefix, include("connected_apps.urls")),)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.mark.parametrize("forced", [None, "/auth", "/auth/"])
@pytest.mark.parametrize("script_name", ["", "/auth", "/other", "//ot her/é"])
def test_every_advertised_url_is_under_the_issuer(send, settings, forced, script_name):
    settings.FORCE_SCRIPT_NAME = forced
    script_name, base = script_name.encode().decode("latin-1"), f"{ORIGIN}/auth"
    device = App(type="third_party_public", device_grant_allowed=True)

    documents = [
        ok(send(location.format(name), script_name))
        for location in ("/.well-known/{}", "/.well-known/{}/auth", "/auth/.well-known/{}")
        for name in NAMES
    ]
    codes = ok(send("/v1/oauth2/device_authorization", script_name, {"client_id": device.id}))
    metadata = {"redirect_uris": [REDIRECT_URI], "grant_types": [DEVICE_CODE]}
    registered = send("/v1/oauth2/register", script_name, metadata).json()
    refused = send("/v1/oauth2/token", script_name).json()

    assert documents[0]["token_endpoint"] == f"{base}/v1/oauth2/token"
    assert all(url.startswith(f"{base}/") for url in urls_in(documents[0]))
    assert all(urls_in(document) == urls_in(documents[0]) for document in documents)
    assert codes["verification_uri"] == f"{base}/oauth2/device"
    assert registered["registration_client_uri"].startswith(f"{base}/v1/oauth2/register/")
    assert refused["error_url"] == f"{base}/oauth2/errors#method_not_allowed"


@pytest.mark.parametrize(
    ("issuer_path", "included"),
    [("/auth", ""), ("/auth", "auth/"), ("/a/b", ""), ("/a/b", "a/b/"), ("/caf%C3%A9", "")],
)
def test_with_no_script_name_what_is_advertised_is_served(
    send, client, configure, settings, issuer_path, included
):
    configure(ISSUER=ORIGIN + issuer_path)
    settings.ROOT_URLCONF = included_at(included)

    document = ok(send(f"{issuer_path}/.well-known/openid-configuration"))

    assert document["token_endpoint"] == f"{ORIGIN}{issuer_path}/v1/oauth2/token"
    assert {client.options(url).status_code for url in urls_in(document)} <= {200, 204}
    assert client.options(f"/{included}v1/oauth2/token").status_code == 204
    assert client.options("/other/v1/oauth2/token").status_code == 404


@pytest.mark.parametrize(
    ("issuer_path", "forced", "included", "expected"),
    [
        ("/app/auth", None, "auth/", "/app/auth"),
        ("/app", None, "sso/", "/app/sso"),
        ("/auth", None, "authority/", "/auth/authority"),
        ("/auth", "/auth", "auth/", "/auth/auth"),
        ("", None, "sso/", "/sso"),
        ("", "/app", "", "/app"),
    ],
)
def test_a_script_name_and_an_includes_prefix_add_up(
    send, configure, settings, issuer_path, forced, included, expected
):
    configure(ISSUER=ORIGIN + issuer_path)
    settings.FORCE_SCRIPT_NAME, settings.ROOT_URLCONF = forced, included_at(included)

    document = ok(send(f"/{included}.well-known/openid-configuration", "/other"))

    assert document["token_endpoint"] == f"{ORIGIN}{expected}/v1/oauth2/token"


def test_with_no_issuer_under_debug_the_request_gives_the_prefix(send, settings):
    settings.CONNECTED_APPS, settings.DEBUG = {}, True

    document = ok(send("/.well-known/openid-configuration", "/app"))

    assert document["token_endpoint"] == "http://testserver/app/v1/oauth2/token"


@pytest.mark.parametrize("script_name", ["", "/auth", "/other"])
@pytest.mark.parametrize("told_by", ["setting", "variable"])
def test_a_configured_prefix_decides_the_resource_server(
    send, member, settings, monkeypatch, told_by, script_name
):
    if told_by == "setting":
        settings.FORCE_SCRIPT_NAME = "/auth"
    else:
        monkeypatch.setenv("SCRIPT_NAME", "/auth")
    urls = [ResourceServerFactory(url=f"{ORIGIN}{p}/api").url for p in ("/auth", "", "/other")]
    tokens = [access_token(member, resources=[url]) for url in urls]

    answers = [send("/api/documents/", script_name, headers=bearer(token)) for token in tokens]

    assert [answer.status_code for answer in answers] == [200, 401, 401]
    assert f'"{ORIGIN}{METADATA}/auth/api"' in answers[1]["WWW-Authenticate"]
    assert ok(send(f"{METADATA}/auth/api", script_name))["resource"] == urls[0]


@pytest.mark.parametrize(
    ("issuer_path", "script_name", "accepted"),
    [("", "/other", ""), ("/auth", "", ""), ("/auth", "/other", ""), ("/auth", "/auth", "/auth")],
)
def test_any_other_script_name_counts_only_if_the_issuer_has_it(
    send, member, configure, issuer_path, script_name, accepted
):
    configure(ISSUER=ORIGIN + issuer_path)

    for prefix in ("", "/auth", "/other"):
        server = ResourceServerFactory(url=f"{ORIGIN}{prefix}/api")
        token = access_token(member, resources=[server.url])
        answer = send("/api/documents/", script_name, headers=bearer(token))
        assert answer.status_code == (200 if prefix == accepted else 401)


@pytest.mark.parametrize("script_name", ["/auth", "/other"])
def test_a_script_name_header_lifts_no_limit(send, member, script_name):
    ResourceServerFactory(url=f"{ORIGIN}/api").scopes.add("write:documents")
    headers = bearer(access_token(member))

    answer = send("/api/documents/", script_name, headers=headers, HTTP_SCRIPT_NAME=script_name)

    assert answer.status_code == 403


def test_a_process_that_serves_only_the_hosts_api(send, member, settings):
    settings.ROOT_URLCONF = (path("api/", DocumentList.as_view()),)
    server = ResourceServerFactory(url=f"{ORIGIN}/auth/api")

    token = access_token(member, resources=[server.url])

    assert send("/api/", "/auth", headers=bearer(token)).status_code == 200


def test_under_asgi_the_login_page_returns_to_the_stripped_prefix(async_client, settings):
    settings.FORCE_SCRIPT_NAME = "/auth"

    for url in (App().authorization_url(), "/oauth2/device?user_code=A"):
        response = async_to_sync(async_client.get)(url)
        assert query_of(response["Location"])["next"].startswith(f"/auth{url[:25]}")
