"""A member asks for an app."""

from datetime import timedelta

import pytest
from django.core.management import call_command

from connected_apps.models import AccessRequest, Organization
from tests.support.app import App, ok
from tests.support.factories import MemberFactory
from tests.support.management import ORGANIZATIONS, error
from tests.support.portal import ask_link
from tests.support.races import at_once
from tests.support.user_agent import UserAgent

REQUESTS = f"{ORGANIZATIONS}/acme/access_requests"


@pytest.fixture(autouse=True)
def _only_approved(member):
    Organization.objects.update(third_party_apps="RESTRICTED")


def ask(app, reason="For reports"):
    return app.agent.submit(app.agent.get(ask_link(app.authorize())), reason=reason)


def test_both_sides_get_a_mail_and_all_who_asked_an_answer(mails, agent, portal, boss, member):
    app = App(agent, name="R&D\r\nBcc: x", creation_method="dynamic_registration")
    colleague = MemberFactory(organization=member.organization, roles=["viewer"])
    ask(app, "<b>Q3</b> & more")
    app.agent = UserAgent(colleague.user)
    ask(app)

    to_admin = mails[0]
    assert to_admin.to == [boss.user.email]
    assert to_admin.subject == "Tést User asks for an app: “R&D Bcc: x” (unverified app)"
    assert "<b>Q3</b> & more" in to_admin.body
    assert f"https://provider.example{portal.root}requests/" in to_admin.body
    assert "&lt;b&gt;Q3" in portal.get(f"{portal.root}requests/").text
    first = AccessRequest.objects.get(member=member)
    portal.press("requests/", "approve", request=first.id, scope=["read:documents"])

    assert sorted(mail.to[0] for mail in mails[2:]) == sorted(
        m.user.email for m in (member, colleague)
    )
    assert "(unverified app)" in mails[2].subject
    assert "- Read your documents" in mails[2].body
    assert "write:documents" not in app.tokens()["scope"]
    assert portal.press("requests/", "decline", request=first.id).status_code == 400


def test_a_host_can_override_the_mail(mails, app, boss, settings, tmp_path):
    (folder := tmp_path / "connected_apps/mail").mkdir(parents=True)
    (folder / "access_requested_subject.txt").write_text("Psst, {{ organization }}")
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "DIRS": [tmp_path]}]

    ask(app)

    assert mails[0].subject == "Psst, Acme"


def test_asking_again_changes_nothing(mails, api, app, boss, member):
    answers = at_once(*[lambda: api.post(REQUESTS, member_id=member.id, client_id=app.id)] * 4)

    assert (
        len({ok(each)["access_request"]["access_request_id"] for each in answers})
        == len(mails)
        == 1
    )
    assert "on its way" in app.agent.get(f"/oauth2/ask/{member.id}/{app.id}").text


def test_a_declined_or_unanswered_request_expires(app, public_app, portal, api, member, clock):
    ask(app), ask(public_app)
    declined, unanswered = (AccessRequest.objects.get(client=each.id) for each in (app, public_app))
    ok(api.post(f"{REQUESTS}/{declined.id}/decline"))
    assert "was declined" in app.agent.get(ask_link(app.authorize())).text

    clock.shift(timedelta(days=16))

    assert error(api.post(f"{REQUESTS}/{unanswered.id}/approve"))[0] == 404
    app.agent.force_login(member.user)
    ask(app)
    call_command("connected_apps_cleanup")
    assert [each["client_id"] for each in ok(api.get(REQUESTS))["access_requests"]] == [app.id]
    assert AccessRequest.objects.count() == 1


def test_they_are_rate_limited(app, public_app, boss, configure):
    configure(RATE_LIMITS={"access_request": "1/d"})

    assert [ask(each).status_code for each in (app, public_app)] == [303, 429]


def test_approving_more_for_a_capped_app_keeps_a_cap(api, app, member, boss):
    ok(api.put(f"{ORGANIZATIONS}/acme/app_rules/{app.id}", decision="approved", scopes=[]))
    asked = api.post(
        REQUESTS, member_id=member.id, client_id=app.id, scopes=["read:documents", "x"]
    )

    ok(api.post(f"{REQUESTS}/{ok(asked)['access_request']['access_request_id']}/approve"))

    assert app.tokens(scope="read:documents write:documents")["scope"] == "read:documents"


def test_refusals(app, agent, member, boss, machine):
    link = ask_link(app.authorize())

    assert "at most 500" in ask(app, "x" * 501).text
    assert agent.get(link.replace(member.id, boss.id)).status_code == 404
    assert agent.get(link.replace(app.id, machine.id)).status_code == 404
    assert agent.post(link, {"reason": "no CSRF token"}).status_code == 403
    Organization.objects.update(third_party_apps="ALL_ALLOWED")
    assert "There is no need to ask" in agent.get(link).text
    assert not AccessRequest.objects.exists()


def test_with_nobody_to_answer_it_is_not_offered(app):
    assert "/oauth2/ask/" not in app.authorize().text


def test_a_decision_on_any_page_answers_the_requests_that_it_meets(mails, app, api, portal):
    ask(app)
    rule = f"{ORGANIZATIONS}/acme/app_rules/{app.id}"

    ok(api.put(rule, decision="approved", scopes=["openid", "read:documents"]))
    assert AccessRequest.objects.get().status == "pending"
    portal.press(f"apps/{app.id}/", "cap", limit="none")

    assert AccessRequest.objects.get().status == "approved"
    assert mails[-1].subject.startswith("Approved")


def test_a_block_declines_them(app, api, portal):
    ask(app)

    portal.confirm("policy/", "block", client_id=app.id)

    answer = api.post(f"{REQUESTS}/{AccessRequest.objects.get().id}/approve")
    assert error(answer) == (404, "access_request_not_found")


def test_a_second_click_changes_nothing(mails, app, portal):
    ask(app)
    chosen = {"request": AccessRequest.objects.get().id, "limit": "none"}

    assert [portal.press("requests/", "approve", **chosen).status_code for _ in "12"] == [303] * 2
    assert len(mails) == 2
    app.tokens()
    for _ in "12":
        grant = app.model.grants.get().id
        assert portal.press(f"apps/{app.id}/", "revoke", grant=grant).status_code == 303


def test_the_ticks_offered_take_nothing_away(agent, portal):
    Organization.objects.update(first_party_apps="RESTRICTED")
    app = App(agent, type="first_party", full_access_allowed=True)
    agent.submit(agent.get(ask_link(app.authorize(scope="full_access"))), reason="x")

    assert 'value="write:documents" checked' in portal.read("requests/")
    Organization.objects.update(first_party_apps="ALL_ALLOWED")
    assert 'value="none" checked' in portal.read("requests/")


def test_a_bad_address_stops_no_other_mail(mails, app, boss):
    MemberFactory(organization=boss.organization, roles=["app_admin"], user__email="a b@x.test, y")

    ask(app)

    assert mails[0].to == [boss.user.email]


def test_nobody_is_asked_who_cannot_sign_in(app, boss):
    type(boss.user).objects.filter(pk=boss.user_id).update(is_active=False)

    assert "/oauth2/ask/" not in app.authorize().text
