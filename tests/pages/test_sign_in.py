"""prompt and max_age."""

import time

import pytest
from django.core.checks import run_checks
from django.core.management import call_command

from connected_apps.adapter import Adapter, Authentication
from connected_apps.models import Organization, StoredRequest
from tests.support.app import FORM, App, ok, verify
from tests.support.factories import PASSWORD, MemberFactory, UserFactory
from tests.support.user_agent import UserAgent, callback, query_of


def sign_in(agent, redirect, user):
    assert redirect["Location"].startswith("/accounts/login/")
    login_page = agent.get(redirect["Location"])
    signed_in = agent.submit(login_page, username=user.username, password=PASSWORD)
    return agent.get(signed_in["Location"])


def auth_time(app, response):
    return verify(ok(app.exchange(callback(response)["code"]))["id_token"]).claims.get("auth_time")


@pytest.fixture
def own_app(agent):
    return App(agent, type="first_party")


class TestPromptNone:
    def test_signed_out_is_login_required(self, app):
        answer = callback(UserAgent().get(app.authorization_url(prompt="none")))

        assert answer["error"] == "login_required"

    @pytest.mark.parametrize("scope", ["openid", "read:documents"])
    def test_without_consent_is_consent_required(self, app, scope):
        assert (
            callback(app.authorize(prompt="none none", scope=scope))["error"] == "consent_required"
        )

    def test_after_consent_gives_a_code_and_never_a_page(self, app):
        app.code(scope="openid")
        url = app.authorization_url(prompt="none", scope="openid")

        assert "code" in callback(app.agent.get(url, headers={"Sec-Fetch-Site": "same-origin"}))

    def test_uses_the_one_organization_that_has_consented(self, app, member):
        other = MemberFactory(user=member.user)
        app.code(scope="openid", organization_id=other.organization_id)

        assert (
            verify(app.tokens(prompt="none", scope="openid")["id_token"]).claims["sub"] == other.id
        )

    def test_does_not_guess_between_organizations(self, own_app, member):
        MemberFactory(user=member.user)

        answer = callback(own_app.authorize(prompt="none", scope="openid"))

        assert answer["error"] == "account_selection_required"

    def test_is_denied_where_the_organization_forbids_the_app(self, own_app):
        Organization.objects.update(first_party_apps="NOT_ALLOWED")

        assert (
            callback(own_app.authorize(prompt="none", scope="openid"))["error"] == "access_denied"
        )

    def test_with_an_old_session_and_max_age_is_login_required(self, own_app, clock):
        clock.shift(120)

        answer = callback(own_app.authorize(prompt="none", scope="openid", max_age=60))

        assert answer["error"] == "login_required"


@pytest.mark.parametrize("demand", [{"max_age": 60}, {"max_age": 0}, {"prompt": "login"}])
def test_a_fresh_login_is_asked_for_once(own_app, member, clock, demand):
    clock.shift(120)

    response = sign_in(own_app.agent, own_app.authorize(scope="openid", **demand), member.user)

    assert auth_time(own_app, response) == int(time.time())


def test_a_slow_consent_after_the_login_does_not_loop(app, member, clock):
    clock.shift(120)
    page = sign_in(app.agent, app.authorize(max_age=1), member.user)
    clock.shift(60)

    assert "code" in callback(app.agent.submit(page, decision="allow"))


def test_a_login_on_another_device_does_not_move_auth_time(clock, own_app, member):
    signed_in_at = int(time.time())
    clock.shift(120)
    UserAgent(member.user)

    assert auth_time(own_app, own_app.authorize(scope="openid", max_age=1000)) == signed_in_at


def test_a_session_of_unknown_age_has_no_auth_time_and_fails_max_age(own_app):
    session = own_app.agent.session
    del session["connected_apps.auth_time"]
    session.save()

    assert auth_time(own_app, own_app.authorize(scope="openid")) is None
    assert own_app.authorize(max_age=10_000)["Location"].startswith("/accounts/login/")


def test_skipping_the_login_page_leads_to_signing_out_first(own_app, member, clock):
    agent = own_app.agent
    clock.shift(120)
    back = query_of(own_app.authorize(scope="openid", prompt="login")["Location"])["next"]

    page = agent.get(back)
    assert "needs a fresh sign-in" in page.text
    redirect = agent.submit(page, decision="sign_in")

    assert "_auth_user_id" not in agent.session
    assert auth_time(own_app, sign_in(agent, redirect, member.user)) == int(time.time())


def test_the_login_marker_cannot_be_forged(own_app):
    response = own_app.authorize(scope="openid", prompt="login", login_requested="0")

    assert response["Location"].startswith("/accounts/login/")


def test_select_account_shows_the_choice(own_app):
    assert own_app.authorize(scope="openid", prompt="select_account").status_code == 200


class TestLongRequests:
    @pytest.mark.parametrize(
        "extra",
        [
            {"state": "s" * 1708},
            {"state": "s" * 2048, "prompt": "login", "login_hint": "h" * 2048},
            {"state": "😀" * 2048, "nonce": "€" * 2048},
        ],
    )
    def test_they_survive_sign_in(self, app, member, extra):
        agent = UserAgent()
        redirect = agent.get(app.authorization_url(**extra))
        assert len(redirect["Location"]) < 2048

        answer = callback(agent.submit(sign_in(agent, redirect, member.user), decision="allow"))

        assert answer["state"] == extra["state"]
        claims = verify(ok(app.exchange(answer["code"]))["id_token"]).claims
        assert claims.get("nonce") == extra.get("nonce")

    def test_they_survive_a_change_of_user(self, own_app, member, clock):
        agent = UserAgent(UserFactory())
        clock.shift(5)
        url = own_app.authorization_url(state="s" * 2000, prompt="login", scope="openid")

        assert callback(sign_in(agent, agent.get(url), member.user))["state"] == "s" * 2000

    def test_a_posted_one_gets_a_short_url(self, app):
        path, _, query = app.authorization_url(state="€" * 2048).partition("?")

        url = app.agent.post(f"{path}?nonce=n", query, FORM)["Location"]

        assert len(url) < 100
        answer = callback(app.agent.submit(app.agent.get(url), decision="allow"))
        assert verify(ok(app.exchange(answer["code"]))["id_token"]).claims["nonce"] == "n"

    def test_only_they_are_stored_encrypted_and_for_an_hour(self, app, clock):
        UserAgent().get(app.authorization_url())
        back = query_of(UserAgent().get(app.authorization_url(state="s" * 2000))["Location"])[
            "next"
        ]
        assert "s" * 20 not in StoredRequest.objects.get().encrypted_query

        clock.shift(3601)

        assert "Go back to the app and start again" in app.agent.get(back).text
        call_command("connected_apps_cleanup", verbosity=0)
        assert not StoredRequest.objects.exists()

    def test_they_are_limited_by_address(self, app, clock, configure):
        configure(RATE_LIMITS={"long_request": "1/m"})
        url = app.authorization_url(state="s" * 2000)
        UserAgent().get(url)

        assert callback(UserAgent().get(url))["error"] == "temporarily_unavailable"
        assert StoredRequest.objects.count() == 1


class TestPromptCreate:
    def advertised(self, app):
        metadata = ok(app.http.get("/.well-known/openid-configuration"))
        return "create" in metadata["prompt_values_supported"]

    @pytest.mark.parametrize("prompt", ["create", "login create"])
    def test_leads_through_the_sign_up_page_to_consent(self, app, member, configure, prompt):
        configure(SIGNUP_URL="/join/")
        agent = UserAgent()

        url = agent.get(app.authorization_url(prompt=prompt, login_hint="a@b.example"))["Location"]
        agent.force_login(member.user)

        assert url.startswith("/join/?login_hint=a%40b.example&next=")
        assert callback(agent.submit(agent.get(query_of(url)["next"]), decision="allow"))["code"]
        assert self.advertised(app)

    def test_with_no_such_page_is_the_usual_sign_in(self, app):
        redirect = UserAgent().get(app.authorization_url(prompt="create"))

        assert redirect["Location"].startswith("/accounts/login/")
        assert app.tokens(prompt="create")
        assert not self.advertised(app)

    def test_a_name_that_leads_nowhere_fails_the_checks(self, configure):
        configure(SIGNUP_URL="account_signup")

        found = run_checks(tags=["urls"], databases=[])

        assert [message.id for message in found] == ["connected_apps.E007"]


def test_a_sign_in_answers_one_request_once(own_app, member, clock):
    agent = own_app.agent
    clock.shift(120)
    redirect = own_app.authorize(scope="openid", prompt="login")
    back = query_of(redirect["Location"])["next"]
    agent.submit(agent.get(redirect["Location"]), username=member.user.username, password=PASSWORD)

    assert agent.get(back.replace("state-1", "state-2"))["Location"].startswith("/accounts/login/")
    assert "code" in callback(agent.get(back))
    assert agent.get(back)["Location"].startswith("/accounts/login/")


class UpstreamAdapter(Adapter):
    def get_authentication(self, request, acr_values):
        return Authentication(auth_time=int(time.time()) - 600)


def test_a_sign_in_that_cannot_be_fresh_fails_instead_of_looping(own_app, member, configure):
    configure(ADAPTER=f"{__name__}.UpstreamAdapter")

    response = sign_in(own_app.agent, own_app.authorize(max_age=60), member.user)

    assert callback(response)["error"] == "login_required"
