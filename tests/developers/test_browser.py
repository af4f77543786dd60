"""The whole story in a browser, with each page checked by axe."""

import json

import pytest

from connected_apps.models import Client
from tests.developers.conftest import READ, waiting
from tests.support.app import App, ok
from tests.support.chromium import sign_in
from tests.support.console import url
from tests.support.documents import FakeInternet
from tests.support.factories import PASSWORD, MemberFactory, OrganizationFactory
from tests.support.programs import NODE_FOLDER
from tests.support.receiver import send
from tests.support.user_agent import query_of


@pytest.mark.slow
@pytest.mark.usefixtures("node")
def test_from_a_draft_to_a_disconnection(issuer, page, roles, outsider, staff):
    acme = OrganizationFactory(name="Acme", slug="acme")
    developer = MemberFactory(organization=acme, roles=["editor", "app_developer"])
    axe, sessions = (NODE_FOLDER / "node_modules/axe-core/axe.min.js").read_text(), {}

    def visit(user, path):
        page.context.clear_cookies()
        page.context.add_cookies(sessions.get(user, []))
        if user not in sessions:
            page.goto(f"{issuer}/oauth2/connected-apps")
            sign_in(page, user.username, PASSWORD)
            page.wait_for_url("**/connected-apps")
            sessions[user] = page.context.cookies()
        page.goto(issuer + path)

    def press(name):
        with page.expect_navigation():
            page.get_by_role("button", name=name, exact=True).click()

    def check():
        page.evaluate(axe)
        for scheme in ("dark", "light"):
            page.emulate_media(color_scheme=scheme)
            found = page.evaluate("axe.run({preload: false})")["violations"]
            assert [(each["id"], each["nodes"][0]["html"]) for each in found] == [], page.url
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

    def connect(member):
        visit(member.user, app.authorization_url(scope=f"openid {READ}"))
        press("Allow")
        page.wait_for_url("**/callback?*", timeout=5000)
        return ok(app.exchange(query_of(page.url)["code"]))["access_token"]

    page.set_viewport_size({"width": 390, "height": 800})
    visit(developer.user, home := "/oauth2/organizations/acme/developer/")
    check()
    page.get_by_label("Name").fill("Notes")
    page.get_by_label("On a server").check()
    page.get_by_label("Redirect URIs").fill(redirect_uri := f"{issuer}/callback")
    press("Make the app")
    check()
    known = {
        "client_id": page.inner_text("#client-id"),
        "client_secret": page.inner_text("#secret"),
    }
    app = App(None, known | {"redirect_uris": [redirect_uri]})
    own = f"{home}{app.id}/"
    assert app.is_active(connect(developer))

    visit(outsider.user, app.authorization_url())
    assert "This app is not published" in page.inner_text("main")
    check()

    visit(developer.user, own)
    check()
    press("Try it")
    press("Allow")
    check()
    press("Finish")
    page.get_by_label("URL", exact=True).fill("https://hooks.example/notes")
    press("Add the endpoint")
    page.get_by_role("link", name="I have copied it").click()
    page.locator("#publishing").get_by_label(READ).check()
    press("Submit for review")

    visit(staff.user, url(waiting()))
    press("Publish")
    press("Publish")
    token = connect(outsider)

    visit(developer.user, own)
    page.get_by_label("Name", exact=True).fill("Notes Pro")
    press("Save")
    assert "Notes Pro" in page.inner_text("#review")
    assert (Client.objects.get().name, app.is_active(token)) == ("Notes", True)

    visit(outsider.user, "/oauth2/connected-apps")
    page.get_by_role("button", name="Revoke").click()
    page.get_by_text("no longer has access").wait_for()
    with pytest.MonkeyPatch.context() as patch:
        internet = FakeInternet(patch)
        send()
    ((_, body),) = internet.posted
    assert json.loads(body)["data"]["member_id"] == outsider.pk

    app.exchange("wrong")
    for path in (own, home):
        visit(developer.user, path)
        check()
