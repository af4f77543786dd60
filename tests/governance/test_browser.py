"""The portal in Chromium."""

import pytest
from playwright.sync_api import expect

from connected_apps.core.governance import access_requests, app_rules
from connected_apps.models import Organization, TrustedIssuer
from tests.support.app import App, ok
from tests.support.programs import NODE_FOLDER
from tests.support.user_agent import UserAgent, query_of

ACME = "/oauth2/organizations/acme/"


def sign_in_as(page, member, issuer):
    cookie = UserAgent(member.user).cookies["sessionid"]
    page.context.add_cookies([{"name": cookie.key, "value": cookie.value, "url": issuer}])
    return page


def press(page, *names, role="button"):
    for name in names:
        with page.expect_navigation():
            page.get_by_role(role, name=name).click()


def test_the_whole_story_with_no_javascript(issuer, page, member, boss, mailoutbox):
    admin, ada = (
        sign_in_as(page.context.browser.new_page(java_script_enabled=False), who, issuer)
        for who in (boss, member)
    )
    agent = App(name="Agent", redirect_uris=[f"{issuer}/callback"])
    admin.goto(f"{issuer}{ACME}policy/")
    admin.get_by_label("Only approved apps").first.check()
    press(admin, "Review the change", "Confirm")

    ada.goto(issuer + agent.authorization_url())
    press(ada, "Ask for access", role="link")
    ada.get_by_label("What do you need it for?").fill("To summarize our documents")
    press(ada, "Send the request")
    expect(ada.get_by_role("status")).to_contain_text("We will email you")

    admin.goto(next(line for line in mailoutbox[0].body.split() if line.startswith(issuer)))
    expect(admin.get_by_text("To summarize our documents")).to_be_visible()
    admin.get_by_label("Create and delete documents").uncheck()
    press(admin, "Approve for everyone")
    assert mailoutbox[1].subject == "Approved in part: Agent"

    ada.goto(issuer + agent.authorization_url())
    ada.get_by_role("button", name="Allow").click()
    ada.wait_for_url("**/callback?*")
    token = ok(agent.exchange(query_of(ada.url)["code"]))["access_token"]
    assert [agent.call(token, method=each).status_code for each in ("get", "post")] == [200, 403]

    press(admin, "Apps", "Agent", role="link")
    press(admin, "Block")
    expect(admin.get_by_text("This will end 1 connection")).to_be_visible()
    press(admin, "Confirm")
    assert agent.call(token).status_code == 401
    admin.go_back()
    press(admin, "Confirm")
    expect(admin.get_by_role("button", name="Unblock")).to_be_visible()


@pytest.mark.slow
@pytest.mark.usefixtures("node")
def test_every_page_passes_axe_empty_and_full(issuer, page, member, boss, agent, configure):
    configure(PORTAL_TRUSTED_ISSUERS=True)
    axe = (NODE_FOLDER / "node_modules/axe-core/axe.min.js").read_text()
    names = "", "members/", "policy/", "requests/", "activity/", "identity-providers/"
    tabs = [ACME + tab for tab in names]

    def check(path=None):
        if path:
            assert page.goto(issuer + path).ok
        page.evaluate(axe)
        for scheme, width in (("light", 1100), ("dark", 390)):
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size({"width": width, "height": 800})
            found = page.evaluate("axe.run({preload: false})")["violations"]
            assert [(each["id"], each["nodes"][0]["html"]) for each in found] == [], page.url
            assert page.evaluate("document.documentElement.scrollWidth") <= width

    sign_in_as(page, boss, issuer)
    for path in tabs:
        check(path)
    app, wanted = App(agent), App(name="W" * 80, creation_method="dynamic_registration")
    app.tokens()
    app_rules.decide(member.organization, app.model, approved=True)
    Organization.objects.update(third_party_apps="RESTRICTED")
    access_requests.ask(member, wanted.model, ["read:documents"], "Please")
    idp = TrustedIssuer.objects.create(
        organization=member.organization, issuer="https://idp.example"
    )
    idp.subjects.create(member=member, subject="a")
    ask = f"/oauth2/ask/{boss.id}/{wanted.id}?scope=email"
    of_member = f"{ACME}members/{member.id}/"
    for path in (*tabs, f"{tabs[-1]}{idp.id}/", ask, of_member, f"{ACME}apps/{app.id}/"):
        check(path)
    press(page, "Block")
    check()
