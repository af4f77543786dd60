"""Headless Chromium."""

import re

import pytest
from playwright.sync_api import expect

from example_project.demo import sample_data
from tests.support.app import App
from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD
from tests.support.live import fresh_server
from tests.support.user_agent import query_of


@pytest.fixture
def consent_page(issuer, signing_key, page):
    member = sample_data.load()["member"]
    page.goto(issuer)
    page.get_by_role("button", name="Connect").click()
    sign_in(page, member["username"], member["password"])
    return page


def press(page, name, call, status):
    page.get_by_role("button", name=name).click()
    expect(page.locator("#result h2")).to_have_text(f"{call} {status}")


def test_the_demo_from_connect_to_revoke(consent_page):
    page = consent_page
    expect(page.get_by_text("Unavailable with your roles")).to_be_hidden()
    page.get_by_role("button", name="Allow").click()

    expect(page.get_by_role("heading", level=1)).to_have_text("Acting for Demo Member in Acme")
    expect(page.get_by_text("signature verified")).to_be_visible()
    expect(page.locator("#userinfo")).to_contain_text("member@example.com")
    expect(page.locator("#introspection")).to_contain_text('"active": true')
    press(page, "Create a document", "POST /api/documents/", 201)
    first_token = page.locator("#access-token").inner_text()
    press(page, "Refresh", "POST /v1/oauth2/token", 200)
    assert page.locator("#access-token").inner_text() != first_token
    press(page, "List documents", "GET /api/documents/", 200)
    expect(page.locator("#result")).to_contain_text("Acme roadmap")
    press(page, "Revoke", "POST /v1/oauth2/revoke", 200)
    expect(page.locator("#introspection")).to_contain_text('"active": false')
    press(page, "List documents", "GET /api/documents/", 401)


def test_choosing_the_other_organization_by_keyboard(consent_page):
    page = consent_page
    page.get_by_label("Acme").wait_for()
    for key in ("Tab", "Tab", "ArrowDown"):  # Past the logo.
        page.keyboard.press(key)
    expect(page.get_by_text("Unavailable with your roles")).to_be_visible()
    for key in ("Tab", "Tab", "Enter"):  # Past the checkbox.
        page.keyboard.press(key)

    expect(page.get_by_role("heading", level=1)).to_contain_text("in Globex")
    press(page, "Create a document", "POST /api/documents/", 403)


def test_denying(consent_page):
    consent_page.get_by_role("button", name="Deny").click()

    expect(consent_page.get_by_role("alert")).to_contain_text("The member declined")


def form_action_self(get_response):
    """As a proxy would, on top of any policy that the page has."""

    def middleware(request):
        response = get_response(request)
        policies = (response.get("Content-Security-Policy"), "form-action 'self'")
        response["Content-Security-Policy"] = ", ".join(filter(None, policies))
        return response

    return middleware


@pytest.mark.parametrize("client_type", ["third_party", "first_party"])
def test_the_callback_is_reached_under_form_action_self(
    settings, transactional_db, member, configure, page, client_type
):
    settings.MIDDLEWARE = [f"{__name__}.form_action_self", *settings.MIDDLEWARE]
    with fresh_server() as url:
        configure(ISSUER=url)
        other_origin = url.replace("127.0.0.1", "localhost")
        app = App(type=client_type, redirect_uris=[f"{other_origin}/callback"])

        response = page.goto(url + app.authorization_url(scope="openid"))
        assert "form-action 'self'" in response.headers["content-security-policy"]
        sign_in(page, member.user.username, PASSWORD)
        if client_type == "third_party":  # A first party goes on straight from the login form.
            page.get_by_role("button", name="Allow").click()

        expect(page).to_have_url(re.compile(f"^{other_origin}/callback\\?code="))


def test_a_posted_request_keeps_the_session_and_gets_a_posted_response(issuer, member, page):
    other_site = issuer.replace("localhost", "127.0.0.1")
    app = App(type="first_party", redirect_uris=[f"{other_site}/callback"])
    page.goto(f"{issuer}/accounts/login/?next=/callback")
    sign_in(page, member.user.username, PASSWORD)
    page.wait_for_url(f"{issuer}/callback")
    fields = query_of(app.authorization_url(scope="openid", response_mode="form_post"))
    inputs = "".join(f'<input name="{name}" value="{value}">' for name, value in fields.items())
    form = (
        f'<form method="post" action="{issuer}/oauth2/authorize">{inputs}<button>Go</button></form>'
    )
    page.route(
        f"{other_site}/start", lambda route: route.fulfill(body=form, content_type="text/html")
    )
    page.goto(f"{other_site}/start")

    with page.expect_request(app.redirect_uri) as posted:
        page.get_by_role("button", name="Go").click()

    assert posted.value.method == "POST"
    assert app.exchange(posted.value.post_data_json["code"]).status_code == 200
