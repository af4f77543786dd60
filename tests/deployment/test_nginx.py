"""The documented nginx recipe: TLS, and an issuer with a path."""

import re
import socket
import ssl
from contextlib import nullcontext
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.deployment import servers
from tests.deployment.recipes import recipe
from tests.deployment.site import GUNICORN, UVICORN, Site, get, post, submit
from tests.support.app import DEVICE_CODE, ok
from tests.support.chromium import sign_in


@pytest.fixture(scope="module")
def nginx(folder):
    with servers.nginx(folder) as addresses:
        yield addresses


@pytest.fixture(scope="module", params=["gunicorn", "granian", "uvicorn"])
def site(request, nginx, database):
    origin, upstream = nginx
    is_asgi = request.param == "uvicorn"
    site = Site(
        f"{origin}/auth", database.geturl(), "tests.deployment.settings", ASGI="1" * is_asgi
    )
    commands = {
        "gunicorn": GUNICORN,
        "granian": recipe("sh", {"shop.": "example_project.", "8000": "{}", "\\\n": ""}),
        "uvicorn": f"{UVICORN} --root-path /auth",
    }
    with site.serve(commands[request.param], upstream):
        yield site


def test_discovery_agrees_everywhere_and_its_urls_answer(site, nginx):
    def urls_in(document):
        return [url for name, url in document.items() if name.endswith(("_endpoint", "_uri"))]

    urls = urls_in(site.discover())

    for name in ("openid-configuration", "oauth-authorization-server"):
        for path in (f"/auth/.well-known/{name}", f"/.well-known/{name}/auth"):
            assert urls_in(ok(get(nginx[0] + path, SCRIPT_NAME="/other"))) == urls
    assert len(urls) > 6
    for url in urls:
        assert url.startswith(f"{site.issuer}/")
        assert get(url).status_code in (200, 400, 401, 405)
    assert get(get(f"{site.issuer}/v1/oauth2/token").json()["error_url"]).status_code == 200


def test_a_whole_session_leaves_no_query_in_the_log(site, folder):
    assert site.run_session() == 401

    log = (folder / "app.log").read_text()
    assert "/oauth2/authorize" in log
    assert "?" not in log


@pytest.mark.parametrize(
    ("version", "cipher", "is_taken"),
    [
        ("TLSv1_3", "ALL", True),
        ("TLSv1_2", "ECDHE-RSA-AES128-GCM-SHA256", True),
        ("TLSv1_2", "ECDHE-RSA-AES128-SHA:AES128-GCM-SHA256", False),
    ],
)
def test_only_the_ciphers_of_fapi_are_taken(nginx, folder, version, cipher, is_taken):
    context = ssl.create_default_context(cafile=folder / "site.crt")
    context.minimum_version = context.maximum_version = ssl.TLSVersion[version]
    context.set_ciphers(cipher)

    with (
        socket.create_connection(("127.0.0.1", urlsplit(nginx[0]).port), 10) as link,
        nullcontext() if is_taken else pytest.raises(ssl.SSLError, match="HANDSHAKE_FAILURE"),
    ):
        assert context.wrap_socket(link, server_hostname="127.0.0.1").cipher()


def test_a_long_state(site):
    assert site.tokens(state="/" * 1200)["access_token"]


def test_a_challenge_leads_to_a_token_for_that_server(site):
    api = f"{site.issuer}/api"
    create = f"ResourceServer.objects.get_or_create(name='API', url='{api}')"
    site.manage("shell", "-c", create)

    challenge = get(f"{api}/documents/").headers["WWW-Authenticate"]
    metadata = ok(get(re.search(r'resource_metadata="(.+?)"', challenge)[1]))

    assert (metadata["resource"], metadata["authorization_servers"]) == (api, [site.issuer])
    assert ok(site.documents(site.tokens(resource=api)["access_token"]))
    assert site.documents(site.tokens(resource=site.issuer)["access_token"]).status_code == 401


def test_a_device_registers_and_connects(site):
    endpoints = site.discover()
    metadata = {"grant_types": [DEVICE_CODE], "token_endpoint_auth_method": "none"}
    metadata["redirect_uris"] = ["http://127.0.0.1/callback"]
    registered = post(endpoints["registration_endpoint"], metadata).json()
    client = {"client_id": registered["client_id"]}

    codes = ok(post(endpoints["device_authorization_endpoint"], client))
    submit(*site.open(codes["verification_uri_complete"]), decision="allow")

    poll = client | {"grant_type": DEVICE_CODE, "device_code": codes["device_code"]}
    assert ok(post(endpoints["token_endpoint"], poll))["access_token"]
    bearer = f"Bearer {registered['registration_access_token']}"
    assert ok(get(registered["registration_client_uri"], Authorization=bearer))


def test_the_demo_and_the_admin_in_a_browser(site, page):
    page = page.context.browser.new_page(ignore_https_errors=True)
    answers = []
    page.on("response", lambda response: answers.append((response.url, response.status)))

    page.goto(site.issuer)
    page.get_by_role("button", name="Connect").click()
    sign_in(page, site.demo["member"]["username"], site.demo["member"]["password"])
    page.get_by_role("button", name="Allow").click()
    page.get_by_role("button", name="List documents").click()
    expect(page.locator("#result")).to_contain_text("Acme roadmap")
    page.get_by_role("button", name="Start again").click()
    page.get_by_role("link", name="Your connected apps").click()
    page.locator(".connection", has_text="Sample app").get_by_role("button", name="Revoke").click()
    expect(page.get_by_text("no longer has access")).to_be_visible()
    page.goto(site.issuer)
    page.get_by_role("link", name="Admin").click()
    sign_in(page, **site.demo["admin"])

    expect(page.get_by_text(f"{site.issuer}/v1/oauth2/token")).to_be_visible()
    assert [(url, status) for url, status in answers if status >= 400] == []
