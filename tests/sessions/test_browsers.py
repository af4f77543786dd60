"""The Django sessions that an exchange yields, and what ends them."""

import io
import pickle
from importlib import import_module

import pytest
from asgiref.sync import async_to_sync
from django.contrib import auth
from django.core.management import call_command
from playwright.sync_api import expect

from connected_apps.core.events import changes
from connected_apps.models import AuditEvent, MemberSession
from example_project.demo.sample_data import load_admin_role
from tests.sessions.conftest import SESSIONS
from tests.support.app import App, ok, verify
from tests.support.console import Console
from tests.support.factories import PASSWORD, MemberFactory, UserFactory
from tests.support.management import APPS, ORGANIZATIONS
from tests.support.portal import Portal
from tests.support.user_agent import UserAgent, callback


def is_signed_in(browser):
    return browser.get("/oauth2/connected-apps").status_code == 200


def with_token(session):
    browser = UserAgent()
    browser.cookies["sessionid"] = session["session_token"]
    return browser


def by_link(session):
    browser = UserAgent()
    browser.submit(browser.get(session["sign_in_url"]), decision="continue")
    return browser


@pytest.mark.parametrize("engine", ["db", "cache", "cached_db", "file"])
def test_it_is_a_session_of_the_hosts_engine(settings, tmp_path, api, app, member, engine):
    settings.SESSION_ENGINE = f"django.contrib.sessions.backends.{engine}"
    settings.SESSION_FILE_PATH = str(tmp_path)
    app.agent = UserAgent(member.user)
    token = app.tokens(scope="full_access")["access_token"]
    session = ok(api.post(f"{SESSIONS}/exchange_access_token", access_token=token))
    browsers = with_token(session), by_link(session)
    assert all(map(is_signed_in, browsers))

    ok(api.post(f"{SESSIONS}/revoke", session_token=session["session_token"]))

    assert not any(map(is_signed_in, browsers))


@pytest.mark.usefixtures("issuer")
def test_the_link_in_chromium(page, session):
    page.goto(session["sign_in_url"] + "&next=/oauth2/connected-apps")
    expect(page.get_by_role("heading")).to_contain_text("Sign in as")

    page.get_by_role("button", name="Sign in").click()

    expect(page.get_by_text("Desktop").first).to_be_visible()
    assert page.url.endswith("/oauth2/connected-apps")


def test_the_link_asks_first_and_works_once(session, member):
    browser = UserAgent(other := UserFactory())
    page = browser.get(session["sign_in_url"] + "&next=//elsewhere.example&decision=continue")
    assert f"This signs <bdi>{other.username}</bdi> out" in page.text
    assert browser.post(session["sign_in_url"], {"decision": "continue"}).status_code == 403
    assert auth.get_user(browser) == other

    assert browser.submit(page, decision="continue")["Location"] == "/"

    assert auth.get_user(browser) == member.user
    assert UserAgent().get(session["sign_in_url"]).status_code == 400


def test_cancelling_spends_the_link(session):
    browser = UserAgent()

    assert (
        "Nothing has changed"
        in browser.submit(browser.get(session["sign_in_url"]), decision="cancel").text
    )

    assert not is_signed_in(browser)
    assert "This link has expired" in browser.get(session["sign_in_url"]).text


def test_who_holds_the_token_does_not_share_a_later_sign_in(session, member):
    holder, browser = with_token(session), with_token(session)

    browser.submit(
        browser.get("/accounts/login/"), username=member.user.username, password=PASSWORD
    )

    assert (is_signed_in(holder), is_signed_in(browser)) == (False, True)


def test_a_promotion_ends_it_even_with_the_setting_off(configure, session, member):
    configure(SESSION_EXCHANGE=False)

    change(member.user, is_staff=True)

    assert not is_signed_in(with_token(session))


def test_the_link_lasts_five_minutes(clock, session):
    clock.shift(301)

    assert UserAgent().get(session["sign_in_url"]).status_code == 400


def test_it_does_not_count_as_a_fresh_sign_in(clock, app, tokens, exchange):
    clock.shift(200)
    other = App(by_link(ok(exchange(tokens["access_token"]))))

    assert callback(other.authorize(max_age=100, prompt="none"))["error"] == "login_required"
    times = {verify(each["id_token"]).claims["auth_time"] for each in (tokens, other.tokens())}
    assert len(times) == 1


def sign_out(browser):
    browser.submit(browser.get("/oauth2/logout"), decision="sign_out")


def change(user, **values):
    vars(user).update(values)
    user.save()


ENDS = {
    "grant revoked": lambda api, app, **_: ok(api.post(f"{APPS}/{app.id}/grants/revoke")),
    "refresh token revoked": lambda app, tokens, **_: ok(app.revoke(tokens["refresh_token"])),
    "client disabled": lambda api, app, **_: ok(api.put(f"{APPS}/{app.id}", status="inactive")),
    "full access withdrawn": lambda api, app, **_: ok(
        api.put(f"{APPS}/{app.id}", full_access_allowed=False)
    ),
    "client deleted": lambda api, app, **_: ok(api.delete(f"{APPS}/{app.id}")),
    "member removed": lambda api, member, **_: ok(
        api.delete(f"{ORGANIZATIONS}/acme/members/{member.id}")
    ),
    "organization deleted": lambda api, **_: ok(api.delete(f"{ORGANIZATIONS}/acme")),
    "all of the member's": lambda api, member, **_: ok(
        api.post(f"{SESSIONS}/revoke", member_id=member.id)
    ),
    "in the console": lambda **_: Console(UserFactory(is_staff=True, is_superuser=True)).operate(
        MemberSession.objects.get(), "revoke"
    ),
    "made staff": lambda member, **_: change(member.user, is_staff=True),
    "user deactivated": lambda member, **_: change(member.user, is_active=False),
    "member suspended": lambda member, **_: changes.save(member, {"status": "pending"}),
    "organization suspended": lambda member, **_: changes.save(
        member.organization, {"is_active": False}
    ),
    "signed out": lambda browser, **_: sign_out(browser),
}


@pytest.mark.parametrize("end", ENDS)
def test_it_ends(api, app, tokens, member, session, authenticate, receiver, end):
    browser = by_link(session)
    App(browser, backchannel_logout_uri=receiver.url).tokens()

    ENDS[end](api=api, app=app, tokens=tokens, member=member, browser=browser)

    assert not is_signed_in(browser)
    assert not is_signed_in(with_token(session))
    assert authenticate(session).status_code == 404
    sids = [request.logout_token().claims.get("sid") for request in receiver.take()]
    assert sids.count(session["member_session"]["member_session_id"]) == 1


def test_another_change_leaves_it(session, member):
    change(member.user, first_name="Renamed")
    changes.save(member, {"name": "Renamed"})

    assert is_signed_in(with_token(session))


def test_a_new_password_ends_it(session, authenticate, member):
    member.user.set_password("another")
    member.user.save()

    assert authenticate(session).status_code == 404


def test_its_keys_are_stored_encrypted_and_cleaned_up(clock, settings, session, authenticate):
    stored = [*MemberSession.objects.values(), *AuditEvent.objects.values()]
    assert session["session_token"] not in str(stored)
    assert session["sign_in_url"].partition("=")[2] not in str(stored)
    call_command("connected_apps_reencrypt_keys", stdout=io.StringIO())
    assert ok(authenticate(session))

    clock.shift(3601)
    call_command("connected_apps_cleanup", verbosity=0)

    assert not MemberSession.objects.exists()


def rotate_secret_key(settings):
    settings.SECRET_KEY_FALLBACKS = [settings.SECRET_KEY]
    settings.SECRET_KEY = "another-" * 8


def cycle_key(browser):
    """As a view of the host's would."""
    (store := browser.session).cycle_key()
    store.save()
    browser.cookies["sessionid"] = store.session_key


@pytest.mark.parametrize("engine", ["db", "cache"])
@pytest.mark.parametrize("cause", ["SECRET_KEY", "cycle_key"])
def test_a_session_with_a_new_key_works_until_it_is_revoked(
    settings, configure, api, exchange, authenticate, tokens, engine, cause
):
    settings.SESSION_ENGINE = f"django.contrib.sessions.backends.{engine}"
    session = ok(exchange(tokens["access_token"]))
    browsers = with_token(session), by_link(session)
    keys = {browser.cookies["sessionid"].value for browser in browsers}

    rotate_secret_key(settings) if cause == "SECRET_KEY" else list(map(cycle_key, browsers))

    assert all(map(is_signed_in, browsers))
    new_keys = {browser.cookies["sessionid"].value for browser in browsers}
    assert keys.isdisjoint(new_keys)
    for _ in "12":
        assert ok(authenticate(session))["session_token"] == session["session_token"]
    ok(api.post(f"{SESSIONS}/revoke", session_token=session["session_token"]))
    assert not any(map(browsers[0].session.exists, new_keys))
    assert not any(map(is_signed_in, browsers))


@pytest.mark.parametrize("used_meanwhile", [False, True])
def test_it_outlasts_a_whole_rotation_of_secret_key(
    settings, session, authenticate, used_meanwhile
):
    browsers = with_token(session), by_link(session)

    rotate_secret_key(settings)
    for _ in range(2 * used_meanwhile):
        assert ok(authenticate(session))
    call_command("connected_apps_reencrypt_keys", stdout=io.StringIO())
    settings.SECRET_KEY_FALLBACKS = []

    assert ok(authenticate(session))
    assert all(map(is_signed_in, browsers))


@pytest.mark.parametrize(
    "update",
    [
        lambda member: type(member.user).objects.update(is_staff=True),
        lambda member: type(member.organization).objects.update(is_active=False),
        lambda member: member.grants.update(revoked_at=member.created_at),
    ],
    ids=["made staff", "organization suspended", "grant revoked"],
)
def test_the_hosts_pages_see_a_change_that_sent_no_signal(session, member, update):
    browser = by_link(session)

    update(member)

    assert not is_signed_in(browser)
    assert not MemberSession.objects.exists()


def test_a_copy_under_a_key_that_we_never_saw_ends_too(api, session):
    browser, copy = UserAgent(), type(with_token(session).session)()
    copy.update(dict(with_token(session).session.items()))
    copy.save()
    browser.cookies["sessionid"] = copy.session_key
    assert is_signed_in(browser)

    ok(api.post(f"{SESSIONS}/revoke", session_token=session["session_token"]))

    assert not is_signed_in(browser)


def test_a_session_that_the_host_deletes_from_its_store_has_ended(session, authenticate):
    with_token(session).session.flush()

    assert authenticate(session).status_code == 404


def test_async_code_gets_the_same_check(settings, exchange, tokens, member):
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.cache"
    key = ok(exchange(tokens["access_token"]))["session_token"]
    store = import_module(settings.SESSION_ENGINE).SessionStore

    @async_to_sync
    async def users():
        return {store(key).get(auth.SESSION_KEY), await store(key).aget(auth.SESSION_KEY)}

    @async_to_sync
    async def cycled():
        (session := store(key)).cycle_key()
        return session.session_key

    key = cycled()
    assert users() == {str(member.user_id)}
    assert pickle.loads(pickle.dumps(store)) is store
    type(member.user).objects.update(is_staff=True)
    assert users() == {None}


def test_the_check_costs_two_queries_and_other_sessions_nothing(
    agent, session, django_assert_num_queries
):
    for browser, queries in ((agent, 1), (with_token(session), 3)):
        assert is_signed_in(browser)
        with django_assert_num_queries(queries):
            assert auth.SESSION_KEY in browser.session


def test_the_portals_question_signs_nobody_out(app, session, member):
    load_admin_role()
    portal = Portal(MemberFactory(organization=member.organization, roles=["app_admin"]))
    browser = with_token(session)

    assert "will end 1 connection" in portal.press(f"apps/{app.id}/", "block").text
    assert is_signed_in(browser)
    portal.confirm(f"apps/{app.id}/", "block")
    assert not is_signed_in(browser)
