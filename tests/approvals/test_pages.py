"""Choosing "Ask me each time", and the approval's own page."""

import pytest

from connected_apps.models import Approval, AppRule, AuditEvent, Grant
from connected_apps.testing import access_token
from example_project.documents.models import Document
from tests.approvals.conftest import WRITE, answer, link
from tests.sharing.conftest import LIST, change, connect, words
from tests.support.app import App, ok
from tests.support.chromium import sign_in
from tests.support.console import ROOT, Console
from tests.support.factories import PASSWORD, UserFactory
from tests.support.management import ORGANIZATIONS
from tests.support.portal import Portal
from tests.support.programs import NODE_FOLDER
from tests.support.user_agent import Form, UserAgent


def test_only_a_scope_that_writes_has_the_box_and_only_if_the_host_wants(app, member, configure):
    page = app.authorize().text
    assert (page.count("Ask me each time"), f'name="ask:{member.pk}:{WRITE}"' in page) == (1, True)

    configure(APPROVALS=False)

    assert "Ask me each time" not in app.authorize().text
    connect(app, {f"ask:{member.pk}:{WRITE}": "yes", f"ask:{member.pk}:{WRITE}:shown": "yes"})
    assert Grant.objects.get().ask_scope is None


def test_the_member_changes_the_choice_on_their_list(app, agent, member, add):
    box, consent = f"ask:{member.pk}:{WRITE}", app.authorize()
    assert "Create and delete documents Asks each time" in words(agent.get(LIST))
    page = agent.get(f"{LIST}/{Grant.objects.get().pk}")
    fields = Form(page.text).fields
    del fields[box]

    agent.post(page.wsgi_request.path, fields | {"do": "save"})
    assert add().status_code == 201
    assert "has changed since" in agent.submit(consent, decision="allow").text

    older = app.authorize()
    change(app, {box: "yes"})
    assert "has changed since" in agent.submit(older, decision="allow").text
    assert link(add())


def test_an_admin_demands_it_and_a_member_cannot_lift_that(app, agent, member, portal):
    token, path = app.tokens()["access_token"], f"apps/{app.id}/"

    assert portal.press(path, "ask", ask=["nothing"]).status_code == 400
    portal.press(path, "ask", ask=["read:documents"])

    assert "Your organization has it ask you" in app.authorize().text
    change(app, {f"ask:{member.pk}:read:documents:shown": "yes"})
    answer(agent, app.call(token))
    assert ok(app.call(token)) == []
    activity = words(portal.read("activity/"))
    assert (
        f"{member} approved for Notes: Run the action “read” on documents · GET /api/documents/"
        in activity
    )
    portal.press(path, "ask")
    assert (ok(app.call(token)), AppRule.objects.count()) == ([], 0)


def test_the_page_shows_the_call_and_keeps_the_apps_text_as_text(agent, add):
    url = link(add('{"title": "<b>Hi</b>\\u202e", "n": {"a": [1]}}', "/api/documents/?x=%3Ci%3E"))

    page = agent.get(url)

    ours, _, theirs = words(page).partition("The app wrote this")
    assert all(
        text in ours for text in ("Notes", "Acme", "documents: create", "POST /api/documents/")
    )
    assert all(text in theirs for text in ("<b>Hi</b>\\u202e", '{"a": [1]}', "?x<i>"))
    assert ("<b>Hi" in page.text, page["X-Frame-Options"]) == (False, "DENY")
    assert url.rpartition("/")[2] in agent.get(LIST).text


def test_nobody_else_opens_or_answers_it(member, boss, tokens, add):
    url, admin = link(add()), Portal(boss)
    bearer = {"Authorization": f"Bearer {tokens['access_token']}"}

    assert admin.get(url).status_code == 404
    assert (
        admin.post(url, {"csrfmiddlewaretoken": "a" * 32, "decision": "approve"}).status_code == 404
    )
    assert UserAgent().get(url, headers=bearer)["Location"].startswith("/accounts/login/")
    assert UserAgent(member.user).post(url, {"decision": "approve"}).status_code == 403
    assert Approval.objects.get().is_waiting


@pytest.mark.django_db(transaction=True)
def test_an_app_cannot_approve_through_a_session_that_it_opened(api, agent, add, configure):
    configure(SESSION_EXCHANGE=True)
    full = App(agent, type="first_party", full_access_allowed=True).tokens(scope="full_access")
    opened = api.post("/v1/b2b/sessions/exchange_access_token", access_token=full["access_token"])
    browser = UserAgent()
    browser.cookies["sessionid"] = ok(opened)["session_token"]

    page = browser.submit(browser.get(link(add())), decision="approve")

    assert (page.status_code, Approval.objects.get().is_waiting) == (403, True)


def test_it_tells_the_truth_the_second_time(agent, member, add):
    url = link(add())
    first, second = agent.get(url), agent.get(url)
    agent.submit(first, decision="approve")
    assert add().status_code == 201

    for page, decision in ((first, "approve"), (second, "approve"), (second, "deny")):
        after = agent.get(agent.submit(page, decision=decision)["Location"])
        assert "has been used" in after.text
    assert "nothing was changed" in after.text
    assert (
        Document.objects.count(),
        AuditEvent.objects.filter(kind="approval.approved").count(),
    ) == (1, 1)


def test_the_management_api_and_the_console(api, app, member):
    token, own = access_token(member, client=app.model), f"{ORGANIZATIONS}/acme/members/{member.pk}"
    choice = f"{own}/connected_apps/{app.id}/ask_scopes"
    assert api.put(choice, ask_scopes=["openid"]).status_code == 400
    assert ok(api.put(choice, ask_scopes=[WRITE]))["ask_scopes"] == [WRITE]
    url = link(app.call(token, method="post", data={"title": "Private words"}))

    (listed,) = ok(api.get(f"{own}/approvals"))["approvals"]
    denied = ok(api.post(f"{own}/approvals/{listed['approval_id']}/deny"))["approval"]

    assert (listed["approval_url"], denied["status"]) == (url, "denied")
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    for path in ("approval/", f"approval/{listed['approval_id']}/change/"):
        assert "Denied" in console.get(f"{ROOT}/{path}").text
    assert WRITE in console.get(f"{ROOT}/grant/{Grant.objects.get().pk}/change/").text


@pytest.mark.slow
@pytest.mark.usefixtures("node")
def test_the_pages_pass_axe_on_a_phone(issuer, page, agent, member, portal):
    axe = (NODE_FOLDER / "node_modules/axe-core/axe.min.js").read_text()
    for number in range(12):
        member.organization.folders.create(name=f"Folder {number}")
    member.roles.add("app_admin")
    app = App(agent, ciba_allowed=True)
    token = access_token(
        member,
        client=app.model,
        ask=WRITE,
        picks={"folders": [member.organization.folders.first()]},
    )
    url = link(app.call(token, method="post", data={"title": "W" * 300}))
    ok(app.post("bc-authorize", scope=f"openid {WRITE}", login_hint=member.pk, binding_message="7"))
    paths = [
        app.authorization_url(),
        LIST,
        f"{LIST}/{Grant.objects.get().pk}",
        f"{portal.root}apps/{app.id}/",
        f"{portal.root}apps/{app.id}/reach/",
        f"/oauth2/approvals/{Approval.objects.get(kind='ciba').pk}",
    ]

    def check():
        page.evaluate(axe)
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            found = page.evaluate("axe.run({preload: false})")["violations"]
            assert [(each["id"], each["nodes"][0]["html"]) for each in found] == [], page.url
        assert page.evaluate("document.documentElement.scrollWidth") <= 320

    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(url)
    sign_in(page, member.user.username, PASSWORD)
    page.wait_for_url(url)
    for address in (*(issuer + path for path in paths), url):
        assert page.goto(address).ok
        check()
    assert page.get_by_role("button", name="Approve once").bounding_box()["height"] >= 44
    page.get_by_role("button", name="Approve once").click()
    page.get_by_text("You approved this").wait_for()
    check()
