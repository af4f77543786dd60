"""The picker, as a member and an admin meet it."""

import pytest

from connected_apps.core.consent import grants
from connected_apps.core.governance import app_rules
from connected_apps.models import AppRule, AuditEvent, Grant, PersonalToken
from connected_apps.testing import personal_token
from example_project.documents.models import Folder
from tests.hosts.projects.models import Project
from tests.sharing.conftest import (
    LIST,
    PICKING,
    change,
    connect,
    everything,
    keys,
    only,
    titles,
    words,
)
from tests.sharing.test_protocol import ticked
from tests.support.app import App, ok
from tests.support.chromium import sign_in
from tests.support.console import ROOT, Console
from tests.support.factories import PASSWORD, MemberFactory, UserFactory
from tests.support.portal import Portal
from tests.support.user_agent import Form, UserAgent, callback


@pytest.fixture
def many(member):
    own = member.organization
    Folder.objects.bulk_create(Folder(organization=own, name=f"Ärea {n:02}") for n in range(25))
    return list(own.folders.all())


def press(member, what):
    return f"pick pick:{member.pk}:folders {what}"


def test_the_picker_shows_only_where_there_is_something_to_pick(app, member, foreign):
    assert "Only these" not in app.authorize().text

    member.organization.folders.create(name="<b>Ours</b>")

    assert "Only these" not in app.authorize(scope="openid").text
    page = app.authorize()
    assert ticked(page, member) == ("all", [])
    assert ("&lt;b&gt;Ours" in page.text, "Foreign" in page.text) == (True, False)


def test_searching_and_paging_keep_every_tick(app, agent, member, many):
    field, writes = f"pick:{member.pk}:folders", f"allow:{member.pk}:write:documents"
    first = app.authorize()
    first.text = first.text.replace(f'name="{writes}"', "")  # The member unticks it.
    assert ("Ärea 09" in first.text, "Ärea 10" in first.text) == (True, False)

    second = agent.submit(first, decision=press(member, 2), **only(member, many[0]))
    assert ("Ärea 10" in second.text, "Ärea 09" in second.text) == (True, False)
    wanted = {f"{field}:search": " 24  Ärea ", **only(member, many[0], many[10])}
    found = agent.submit(second, decision=press(member, "search"), **wanted)
    assert ("Ärea 24" in found.text, "Ärea 23" in found.text) == (True, False)
    assert not Grant.objects.exists()

    tokens = ok(app.exchange(callback(agent.submit(found, decision="allow"))["code"]))
    assert tokens["authorization_details"][0]["identifiers"] == keys([many[0], many[10]])
    assert "write:documents" not in tokens["scope"]


@pytest.mark.parametrize("key", ["foreign", "99999", "x", "9" * 30, None])
def test_a_forged_or_an_empty_choice_is_refused(app, agent, member, sales, foreign, key):
    rows = [sales, foreign if key == "foreign" else key] if key else []

    page = agent.submit(app.authorize(), decision="allow", **only(member, *rows))

    assert (page.status_code, Grant.objects.count()) == (400, 0)
    assert ("not available" if key else "pick at least one") in page.text
    assert ticked(page, member) == ("only", keys(rows[:1]))


@pytest.mark.parametrize("more", ["[", "[1]", "7", '["\\u0000"]', "[[]]"])
def test_a_damaged_form_is_no_server_error(app, agent, member, sales, more):
    connect(app, {})

    page = change(app, {**only(member, sales), f"pick:{member.pk}:folders:more": more})

    assert (page.status_code, Grant.objects.get().picks) == (400, None)


def test_a_row_of_the_members_other_organization_is_refused(app, agent, member, sales, foreign):
    MemberFactory(user=member.user, organization=foreign.organization, roles=["viewer"])

    page = agent.submit(
        app.authorize(), decision="allow", member_id=member.pk, **only(member, foreign)
    )

    assert (page.status_code, Grant.objects.count()) == (400, 0)


def test_a_fault_in_the_hosts_class_grants_nothing(app, agent, member, projects, configure):
    page = app.authorize()
    configure(PICKABLE=[f"{PICKING}.Failing"])

    with pytest.raises(RuntimeError):
        agent.submit(page, decision="allow", **only(member, projects[0], type="projects"))

    assert not Grant.objects.exists()


def test_the_choice_outlasts_signing_in_again(app, agent, member, sales, clock):
    page = app.authorize(max_age="60")
    clock.shift(3600)

    login = agent.get(agent.submit(page, decision="allow", **only(member, sales))["Location"])
    back = agent.submit(login, username=member.user.username, password=PASSWORD)

    assert ticked(agent.get(back["Location"]), member) == ("only", keys([sales]))


def test_the_member_changes_the_choice_and_the_same_token_follows(app, agent, member, sales, legal):
    token = connect(app, only(member, sales))
    assert "Folders: only Sales" in words(agent.get(LIST))

    change(app, only(member, legal))
    assert "is saved" in words(agent.get(LIST))
    assert titles(app, token) == ["In Legal"]
    change(app, only(member, legal))
    assert "Nothing has changed" in words(agent.get(LIST))
    assert AuditEvent.objects.filter(kind="grant.limited").count() == 2

    legal.delete()
    assert "Folders: none" in words(agent.get(LIST))
    assert ticked(app.authorize(), member) == ("only", [])


def test_an_older_page_cannot_undo_a_limit(app, agent, member, sales, legal):
    token = connect(app, {})
    consent, picks = app.authorize(), agent.get(f"{LIST}/{Grant.objects.get().pk}")
    change(app, only(member, sales))

    assert "has changed since" in agent.submit(consent, decision="allow").text
    again = agent.submit(picks, do="save", **only(member, legal))
    assert (again.status_code, ticked(again, member)) == (409, ("only", keys([legal])))
    assert titles(app, token) == ["In Sales"]


def test_only_its_own_member_can_change_a_live_connection(app, agent, member, sales, boss):
    connect(app, only(member, sales))
    grant = Grant.objects.get()
    url, other = f"{LIST}/{grant.pk}", Portal(boss)
    page = agent.get(url)

    assert other.get(url).status_code == 404
    other.post(url, {"csrfmiddlewaretoken": "a" * 32, "do": "save", **everything(member)})
    grants.revoke(grant)
    agent.submit(page, do="save", **everything(member))

    assert "has ended" in words(agent.get(LIST))
    assert Grant.objects.get().chosen == {"folders": {str(sales.pk)}}


def test_a_personal_token_is_limited_when_it_is_made_and_later(app, agent, member, many, sales):
    typed = {"name": "Script", f"scope:{member.pk}": "read:documents", **only(member, sales)}
    page = agent.submit(agent.get("/oauth2/tokens/"), do=press(member, 2), **typed)
    assert (page.status_code, PersonalToken.objects.count()) == (200, 0)

    made = agent.submit(page, do="make")
    assert "Folders: only Sales" in words(made)
    assert titles(app, token := made.context["secret"]) == ["In Sales"]

    url = f"/oauth2/tokens/{PersonalToken.objects.get().pk}"
    assert UserAgent(MemberFactory().user).get(url).status_code == 404
    agent.submit(agent.get(url), do="save", **everything(member))
    assert titles(app, token) == ["Loose", "In Sales"]


def test_enter_makes_the_token_unless_a_search_was_typed(agent, member, many):
    page = agent.get("/oauth2/tokens/")
    typed = {"do": "enter", "name": "Script", f"scope:{member.pk}": "read:documents"}

    found = agent.submit(page, **typed, **{f"pick:{member.pk}:folders:search": "24"})
    assert ("Ärea 24" in found.text, PersonalToken.objects.count()) == (True, 0)
    assert agent.submit(page, **typed).context["secret"]


def test_an_agent_that_registers_anew_starts_from_the_members_limits(agent, member, sales):
    first, second = (App(agent, creation_method="dynamic_registration") for _ in "12")
    box = f"ask:{member.pk}:write:documents"
    connect(first, {**only(member, sales), box: "yes"})

    assert ticked(second.authorize(), member) == ("only", keys([sales]))
    assert box in Form(second.authorize().text).fields
    assert ticked(App(agent).authorize(), member) == ("all", [])


def test_back_shows_the_stored_choice(issuer, app, member, many, page):
    connect(app, only(member, many[0]))
    page.goto(f"{issuer}{LIST}/{Grant.objects.get().pk}")
    sign_in(page, member.user.username, PASSWORD)
    for name in ("Ärea 04", "Ärea 07"):
        page.get_by_label(name).check()
    for _time in ("first", "second"):
        page.get_by_role("button", name="Save").click()
        page.get_by_text("only Ärea 00, Ärea 04, Ärea 07").wait_for()
        page.go_back()

    assert Grant.objects.get().chosen == {"folders": {*keys([many[0], many[4], many[7]])}}


class TestPortal:
    def page(self, portal, app):
        return portal.get(f"{portal.root}apps/{app.id}/reach/")

    def test_both_limits_apply(self, app, agent, member, portal, boss, sales, legal):
        third = member.organization.folders.create(name="Third")
        token = connect(app, only(member, sales, legal))
        personal_token(member, picks={"folders": [third]})
        assert "Folders: only Sales, Legal" in words(portal.read(f"apps/{app.id}/"))
        assert "Folders: only Third" in words(portal.read(f"members/{member.pk}/"))

        portal.submit(self.page(portal, app), do="keep_to", **only(boss, legal, third))

        assert titles(app, token) == ["In Legal"]
        assert "Folders: only Legal The organization limits" in words(agent.get(LIST))
        assert "Sales Withheld by your organization" in words(app.authorize())
        change(app, {})
        assert "for everyone: Folders (2 picked)" in words(portal.read("activity/"))

        portal.submit(self.page(portal, app), do="keep_to", **everything(boss))
        assert (titles(app, token), AppRule.objects.count()) == (["In Sales", "In Legal"], 0)

    def test_a_limit_outlasts_other_decisions(self, app, member, portal, sales):
        token = connect(app, {})
        app_rules.decide(member.organization, app.model, picks={"folders": keys([sales])})

        portal.press(f"apps/{app.id}/", "cap", limit="ticked", scope="read:documents")
        portal.press(f"apps/{app.id}/", "cap", limit="none")
        portal.press(f"apps/{app.id}/", "approve")

        assert titles(app, token) == ["In Sales"]

    def test_a_consent_page_asks_again_when_the_limit_is_lifted(self, app, agent, member, sales):
        app_rules.decide(member.organization, app.model, picks={"folders": keys([sales])})
        page = app.authorize()
        assert "All that your organization allows" in page.text

        app_rules.decide(member.organization, app.model, picks={"folders": None})

        assert "has changed since" in agent.submit(page, decision="allow").text

    def test_searching_a_stale_page_and_a_forged_row(self, app, portal, boss, many, foreign):
        connect(app, {})
        stale = self.page(portal, app)
        second = portal.submit(stale, do=press(boss, 2), **only(boss, many[0]))
        assert (second.status_code, AppRule.objects.count()) == (200, 0)
        assert portal.submit(second, do="keep_to", **only(boss, foreign)).status_code == 400

        assert portal.submit(second, do="keep_to").status_code == 303

        again = portal.submit(stale, do="keep_to")
        assert (again.status_code, "chose what" in again.text) == (409, True)
        assert AppRule.objects.get().chosen == {"folders": {str(many[0].pk)}}

    def test_an_admin_only_counts_rows_that_they_cannot_see(
        self, app, member, portal, boss, projects
    ):
        secret, common = projects
        Project.objects.filter(pk=secret.pk).update(owner_id=member.pk)
        connect(app, only(member, secret, type="projects"))
        assert "only 1 that you cannot see" in words(portal.read(f"apps/{app.id}/"))
        forged = only(boss, secret, type="projects")
        assert portal.submit(self.page(portal, app), do="keep_to", **forged).status_code == 400
        app_rules.decide(member.organization, app.model, picks={"projects": keys([secret])})

        page = self.page(portal, app)
        portal.submit(page, do="keep_to", **only(boss, common, type="projects"))

        assert "Apollo" not in page.text + portal.read(f"apps/{app.id}/")
        assert AppRule.objects.get().chosen == {"projects": {*keys(projects)}}

    def test_nobody_else_may_enter(self, app, agent, portal, sales):
        connect(app, {})
        stranger = Portal(MemberFactory(roles=["app_admin"]))
        url = f"{portal.root}apps/{app.id}/reach/"

        assert [each.get(url).status_code for each in (agent, stranger)] == [404, 404]
        assert self.page(stranger, app).status_code == 404


def test_the_console_shows_limits_and_a_trial_has_the_picker(app, member, sales):
    token = connect(app, only(member, sales))["access_token"]
    rule = app_rules.decide(member.organization, app.model, picks={"folders": keys([sales])}).rule
    staff = UserFactory(is_staff=True, is_superuser=True)
    trier, console = MemberFactory(user=staff, organization=member.organization), Console(staff)
    trier.roles.add("viewer")

    for page in (
        console.get(f"{ROOT}/grant/{Grant.objects.get().pk}/change/"),
        console.get(f"{ROOT}/apprule/{rule.pk}/change/"),
        console.post(f"{ROOT}/tokeninspector/", {"token": token}),
    ):
        assert "Folders (1 picked)" in page.text
    browser = UserAgent(staff)
    consent = browser.get(f"{ROOT}/client/{app.id}/try/?ask=1&scope=read:documents")
    assert browser.submit(consent, decision="allow", **only(trier)).status_code == 400
    steps = browser.submit(consent, decision="allow", **only(trier, sales))
    assert "authorization_details" in steps.text
