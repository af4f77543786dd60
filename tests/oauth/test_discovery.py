import pytest
from authlib.oauth2.rfc8414 import AuthorizationServerMetadata
from authlib.oidc.discovery import OpenIDProviderMetadata
from django.core.exceptions import ImproperlyConfigured

from connected_apps.conf import app_settings
from tests.support.app import FORM, ISSUER, basic, encode, ok, refusal

OPENID = "/.well-known/openid-configuration"
OAUTH = "/.well-known/oauth-authorization-server"

pytestmark = pytest.mark.usefixtures("policy")


@pytest.mark.parametrize(
    ("path", "schema"), [(OPENID, OpenIDProviderMetadata), (OAUTH, AuthorizationServerMetadata)]
)
def test_is_valid_and_served_with_no_redirect(client, path, schema):
    response = client.get(path)

    schema(ok(response)).validate()
    assert response["Cache-Control"] == "public, max-age=300"


def test_every_url_uses_the_issuer_whatever_the_request_says(client):
    document = ok(client.get(OPENID, headers={"Host": "localhost", "X-Forwarded-Host": "evil"}))

    urls = [value for name, value in document.items() if name.endswith(("_endpoint", "_uri"))]
    assert document["issuer"] == ISSUER
    assert len(urls) >= 6
    for url in urls:
        assert url.startswith(f"{ISSUER}/")
        assert client.options(url).status_code in (200, 204)


def test_lists_built_in_and_policy_scopes(client):
    scopes = set(ok(client.get(OPENID))["scopes_supported"])

    assert {"openid", "offline_access", "read:documents", "write:documents"} <= scopes


def test_can_advertise_the_hosts_own_consent_page(client, configure):
    configure(AUTHORIZATION_ENDPOINT="https://provider.example/connect")

    assert ok(client.get(OPENID))["authorization_endpoint"] == "https://provider.example/connect"


@pytest.mark.parametrize("name", [OPENID, OAUTH])
def test_an_issuer_with_a_path_is_found_both_ways(client, configure, name):
    configure(ISSUER=f"{ISSUER}/auth/v2")

    for path in (f"/auth/v2{name}", f"{name}/auth/v2"):
        assert ok(client.get(path))["issuer"] == f"{ISSUER}/auth/v2"
    assert client.get(f"/other{name}").status_code == 404


def test_under_debug_the_issuer_defaults_to_the_requests_origin(client, settings):
    settings.CONNECTED_APPS, settings.DEBUG = {}, True

    assert ok(client.get(OPENID, headers={"Host": "localhost:9"}))["issuer"] == "http://localhost:9"


def test_without_debug_the_request_never_decides_the_issuer(client, settings):
    settings.CONNECTED_APPS = {}

    with pytest.raises(ImproperlyConfigured, match="ISSUER"):
        client.get(OPENID)


def test_the_legacy_aliases_serve_the_same_views(app):
    base = f"/v1/public/{app_settings().project_id}"
    tokens = app.tokens()

    def post(endpoint, **body):
        headers = {"Authorization": basic(app.id, app.secret)}
        return ok(app.http.post(f"{base}/oauth2/{endpoint}", encode(body), FORM, headers=headers))

    assert post("token", grant_type="refresh_token", refresh_token=tokens["refresh_token"])["scope"]
    assert post("introspect", token=tokens["access_token"])["active"]
    assert ok(app.call(tokens["access_token"], f"{base}/oauth2/userinfo"))["sub"]
    post("revoke", token=tokens["access_token"])
    assert not app.is_active(tokens["access_token"])
    assert ok(app.http.get(base + OPENID))["issuer"] == ISSUER
    assert ok(app.http.get(f"{base}/.well-known/jwks.json"))["keys"]


def test_another_projects_alias_is_not_found(client):
    assert refusal(client.get(f"/v1/public/project-other{OPENID}"))[::2] == (
        404,
        "project_not_found",
    )
