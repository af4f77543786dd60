"""A device demands a recent or a stronger sign-in."""

import time

import pytest

from tests.pages.test_sign_in import sign_in
from tests.support.app import App, ok, refusal, verify
from tests.support.user_agent import query_of

SCOPE = "read:documents"


@pytest.fixture
def cli(clock, agent):
    """Its member signed in an hour ago."""
    clock.shift(3600)
    return App(agent, type="third_party_public", redirect_uris=[], device_grant_allowed=True)


def visit(cli, codes):
    return cli.agent.get(codes["verification_uri_complete"])


def claims(cli, codes, consent_page):
    assert "is connected" in cli.agent.submit(consent_page, decision="allow").text
    return verify(ok(cli.poll(codes))["access_token"]).claims


@pytest.mark.parametrize("max_age", [0, 300])
def test_an_old_sign_in_is_renewed(cli, member, max_age):
    codes = cli.device_codes(scope=SCOPE, max_age=max_age)

    page = sign_in(cli.agent, visit(cli, codes), member.user)

    assert claims(cli, codes, page)["auth_time"] == int(time.time())


def test_a_member_who_was_signed_out_signs_in_once(cli, member):
    codes = cli.device_codes(scope=SCOPE, max_age=0)
    cli.agent.logout()

    page = sign_in(cli.agent, visit(cli, codes), member.user)

    assert claims(cli, codes, page)["auth_time"] == int(time.time())


def test_a_recent_one_will_do_but_not_once_it_has_aged(clock, cli):
    codes = cli.device_codes(scope=SCOPE, max_age=3700)
    page = visit(cli, codes)
    assert codes["user_code"] in page.text

    clock.shift(200)

    assert cli.agent.submit(page, decision="allow")["Location"].startswith("/accounts/login/")
    assert refusal(cli.poll(codes))[1] == "authorization_pending"


def test_a_malformed_max_age_is_refused(cli):
    assert "max_age must be" in cli.post("device_authorization", max_age="soon").text


def test_a_login_page_that_is_skipped_leads_to_signing_out(cli, member):
    codes = cli.device_codes(scope=SCOPE, max_age=300)
    again = cli.agent.get(query_of(visit(cli, codes)["Location"])["next"])
    assert "needs a fresh sign-in" in again.text

    page = sign_in(cli.agent, cli.agent.submit(again, decision="sign_in"), member.user)

    assert claims(cli, codes, page)["auth_time"] == int(time.time())


class TestAcr:
    @pytest.fixture
    def codes(self, cli, configure):
        configure(ADAPTER="tests.support.profiles.TwoLevelAdapter")
        return cli.device_codes(scope=SCOPE, acr_values="2")

    def test_a_weak_sign_in_can_be_tried_again(self, cli, codes, member):
        first = visit(cli, codes)
        weak = sign_in(cli.agent, first, member.user)
        assert "not strong enough" in weak.text
        assert "not strong enough" in cli.agent.submit(weak, decision="allow").text

        second = cli.agent.submit(weak, decision="sign_in")
        sign_in(cli.agent, second, member.user)
        session = cli.agent.session
        session["second_factor"] = True
        session.save()

        assert [query_of(each["Location"])["acr_values"] for each in (first, second)] == ["2", "2"]
        assert claims(cli, codes, visit(cli, codes))["acr"] == "2"

    def test_or_cancelled_which_tells_the_device(self, cli, codes, member):
        cli.agent.submit(sign_in(cli.agent, visit(cli, codes), member.user), decision="deny")

        assert refusal(cli.poll(codes))[1] == "access_denied"
