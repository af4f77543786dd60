"""A member's pages after a double click, a reload, a second tab or an ended session."""

from datetime import timedelta

from connected_apps.core.consent import grants
from connected_apps.models import Authorization, Client, Grant, SentForm
from tests.support.app import App, ok
from tests.support.factories import MemberFactory
from tests.support.user_agent import Form, UserAgent, callback

WRITE = "write:documents"


def without(page, scope):
    fields = Form(page.text).fields
    return {name: value for name, value in fields.items() if value != scope} | {"decision": "allow"}


def test_allow_twice_on_a_pushed_request_brings_one_code(app):
    page = app.open(app.push())

    first, second = (callback(app.agent.submit(page, decision="allow")) for _ in range(2))

    assert first == second
    assert Authorization.objects.count() == 1


def test_a_used_code_is_not_brought_again(app):
    page = app.authorize()
    tokens = ok(app.exchange(callback(app.agent.submit(page, decision="allow"))["code"]))

    assert "You have answered this already" in app.agent.submit(page, decision="allow").text
    assert app.is_active(tokens["access_token"])


def test_the_device_page_says_what_holds_now(agent, clock):
    app = App(agent, device_grant_allowed=True)
    url = app.device_codes()["verification_uri_complete"]
    page, other_tab = agent.get(url), agent.get(url)
    agent.submit(page, decision="allow")
    clock.shift(timedelta(minutes=1))

    assert "</bdi> is connected" in agent.submit(other_tab, decision="deny").text
    assert "</bdi> is connected" in agent.get(agent.submit(page, decision="allow")["Location"]).text
    grants.revoke_all(Grant.objects.all())
    assert "is no longer connected" in agent.get(url).text
    assert "wrong, used or expired" in UserAgent(MemberFactory().user).get(url).text


def test_the_device_page_is_not_repeated_over_a_dead_token(agent):
    page = agent.get(
        App(agent, device_grant_allowed=True).device_codes()["verification_uri_complete"]
    )
    agent.submit(page, decision="allow")
    Client.objects.update(is_active=False)

    again = agent.submit(page, decision="allow")

    assert "is no longer connected" in agent.get(again["Location"]).text


def test_an_untick_that_would_end_another_tabs_token_is_asked_again(app):
    page = app.authorize()
    token = app.tokens()["access_token"]

    again = app.agent.post(app.authorization_url(), without(page, WRITE))

    assert "disconnected on every other device" in again.text
    assert app.is_active(token)
    assert "code" in callback(app.agent.submit(again, decision="allow"))
    assert not app.is_active(token)


def test_a_visitors_deny_is_not_stored(app):
    page = app.authorize()
    del app.agent.cookies["sessionid"]

    assert callback(app.agent.submit(page, decision="deny"))["error"] == "access_denied"
    assert not SentForm.objects.exists()


def test_sign_out_twice_returns_to_the_app(agent):
    app = App(agent, post_logout_redirect_uris=["https://app.example/bye"])
    query = {"client_id": app.id, "post_logout_redirect_uri": "https://app.example/bye"}
    Client.objects.update(creation_method="dynamic_registration")
    page = agent.get("/oauth2/logout", query)

    for _ in range(2):
        assert agent.submit(page, decision="sign_out")["Location"] == "https://app.example/bye"


def test_consent_is_asked_again_if_the_app_has_renamed_itself(app):
    page = app.authorize()
    Client.objects.update(name="Payroll")

    again = app.agent.post(app.authorization_url(), without(page, WRITE))

    assert "has changed since you opened this page" in again.text
    assert not Grant.objects.exists()
    code = callback(app.agent.submit(again, decision="allow"))["code"]
    assert WRITE not in ok(app.exchange(code))["scope"]


def test_an_ended_session_keeps_the_ticks(app, member):
    page = app.authorize()
    del app.agent.cookies["sessionid"]

    assert "/login/" in app.agent.post(app.authorization_url(), without(page, WRITE))["Location"]
    app.agent.force_login(member.user)

    ticked = Form(app.authorize().text).fields.values()
    assert ("read:documents" in ticked, WRITE in ticked) == (True, False)


def test_a_return_visit_starts_from_the_last_answer(app, member):
    later = MemberFactory(user=member.user, roles=["editor"], organization__name="Zenith")
    page = app.authorize()
    app.agent.post(app.authorization_url(), without(page, WRITE) | {"member_id": later.id})

    page = app.authorize(prompt="consent")

    assert Form(page.text).fields["member_id"] == later.id
    assert "<mark>" not in page.text
    assert page.text.count("disconnected on every other device") == 1


def test_a_page_from_before_a_sign_in_explains_itself(app):
    page = app.authorize()
    app.agent.cookies["csrftoken"] = "b" * 32

    answer = app.agent.submit(page, decision="allow")

    assert (answer.status_code, Grant.objects.exists()) == (403, False)
    assert "This page was out of date" in answer.text
    assert "Try again" in answer.text


def test_another_accounts_page_offers_to_switch(agent):
    page = agent.get("/oauth2/organizations/acme/")

    assert (page.status_code, "You cannot open this page" in page.text) == (404, True)
    assert "/login/" in agent.submit(page, decision="sign_in")["Location"]


def test_revoking_in_an_old_list(app):
    app.tokens()
    page, old = app.agent.get("/oauth2/connected-apps"), Grant.objects.get()
    grants.revoke(old), app.tokens()

    answer = app.agent.submit(page, grant_id=old.id)

    assert "so it still has access" in app.agent.get(answer["Location"]).text
    assert "still has access" not in app.agent.get(answer["Location"]).text


def test_a_message_that_was_never_shown_is_dropped(app, clock):
    app.tokens()
    app.agent.submit(app.agent.get("/oauth2/connected-apps"), grant_id=Grant.objects.get().id)

    clock.shift(timedelta(minutes=2))

    assert "no longer has access" not in app.agent.get("/oauth2/connected-apps").text
