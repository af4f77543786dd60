import re

import pytest
from playwright.sync_api import expect

from connected_apps.models import Grant, Organization
from tests.support.app import ISSUER, App, ok, refusal, verify
from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD, MemberFactory, ResourceServerFactory
from tests.support.user_agent import Form, UserAgent

PAGE = "/oauth2/device"


@pytest.fixture
def cli(agent):
    return App(agent, type="third_party_public", redirect_uris=[], device_grant_allowed=True)


def error(response):
    status, error, _ = refusal(response)
    assert status == 400
    return error


def test_from_the_code_to_working_tokens(cli, member):
    member.roles.set(["viewer"])
    server = ResourceServerFactory()
    codes = cli.device_codes(resource=server.url)
    assert re.fullmatch(r"[B-Z]{4}-[B-Z]{4}", codes["user_code"])
    assert (codes["verification_uri"], codes["expires_in"], codes["interval"]) == (
        ISSUER + PAGE,
        600,
        5,
    )
    assert error(cli.poll(codes)) == "authorization_pending"

    assert "is connected" in cli.answer_device(codes).text

    tokens = ok(cli.poll(codes))
    assert verify(tokens["id_token"]).claims["sub"] == member.id
    assert server.url in verify(tokens["access_token"]).claims["aud"]
    assert "write:documents" not in tokens["scope"]
    assert ok(cli.refresh(tokens["refresh_token"]))


def test_in_a_browser_with_the_code_typed_carelessly(issuer, cli, member, page):
    codes = cli.device_codes()
    page.goto(codes["verification_uri"])
    sign_in(page, member.user.username, PASSWORD)

    page.get_by_label("Code").fill(f" {codes['user_code'].lower().replace('-', ' ')} ")
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_text(codes["user_code"])).to_be_visible()
    page.get_by_role("button", name="Allow").click()

    expect(page.get_by_role("heading")).to_have_text("Notes is connected")
    assert ok(cli.poll(codes))


def test_polling_too_fast_lengthens_the_interval(clock, cli):
    codes, errors = cli.device_codes(), []

    for wait in (0, 5, 1, 5, 15):
        clock.shift(wait)
        errors.append(error(cli.poll(codes)))

    pending = "authorization_pending"
    assert errors == [pending, pending, "slow_down", "slow_down", pending]


def test_declining(cli):
    codes = cli.device_codes()

    assert "was not connected" in cli.answer_device(codes, "deny").text

    assert error(cli.poll(codes)) == "access_denied"
    assert "was not connected" in cli.agent.get(codes["verification_uri_complete"]).text
    assert not Grant.objects.exists()


@pytest.mark.parametrize("approved", [False, True])
def test_expiry(clock, cli, approved):
    codes = cli.device_codes()
    if approved:
        cli.answer_device(codes)

    clock.shift(600)

    assert error(cli.poll(codes)) == "expired_token"
    said = "was not connected" if approved else "wrong, used or expired"
    assert said in cli.agent.get(codes["verification_uri_complete"]).text


def test_a_device_code_works_once_and_only_for_its_client(cli):
    cli.answer_device(codes := cli.device_codes())
    assert error(App(device_grant_allowed=True).poll(codes)) == "invalid_grant"
    assert error(cli.poll({"device_code": None})) == "invalid_request"

    token = ok(cli.poll(codes))["access_token"]

    assert error(cli.poll(codes)) == "invalid_grant"
    assert not cli.is_active(token)


def test_a_member_is_always_asked_and_a_link_approves_nothing(agent, member):
    own = App(agent, type="first_party", device_grant_allowed=True)
    codes = own.device_codes(scope="openid")
    link = codes["verification_uri_complete"]

    assert "only if you started it yourself" in agent.get(f"{link}&decision=allow").text
    assert agent.post(link, {"decision": "allow", "member_id": member.id}).status_code == 403
    assert error(own.poll(codes)) == "authorization_pending"


def test_the_same_rules_for_organizations(cli, member):
    other = MemberFactory(user=member.user)
    codes = cli.device_codes(organization_id=other.organization_id)
    page = cli.agent.get(codes["verification_uri_complete"])
    assert Form(page.text).choices == [other.id]
    assert cli.agent.submit(page, decision="allow", member_id=member.id).status_code == 400

    cli.answer_device(codes)
    Organization.objects.update(third_party_apps="NOT_ALLOWED")

    assert error(cli.poll(codes)) == "invalid_grant"


def test_ten_wrong_codes_stop_that_user_and_not_their_neighbours(clock, cli):
    link, neighbour = (
        cli.device_codes()["verification_uri_complete"],
        UserAgent(MemberFactory().user),
    )

    statuses = [cli.agent.get(PAGE, {"user_code": "AAAA-AAAA"}).status_code for _ in range(11)]

    assert statuses == [400] * 10 + [429]
    assert int(cli.agent.get(link)["Retry-After"]) > 0
    assert neighbour.get(PAGE, {"user_code": "AAAA-AAAA"}).status_code == 429
    assert neighbour.get(link).status_code == 200


def test_a_bad_device_request(cli, app, machine):
    for other in (app, machine):
        assert error(other.post("device_authorization")) == "unauthorized_client"
    assert error(app.poll(cli.device_codes())) == "unauthorized_client"
    assert error(cli.post("device_authorization", scope="undefined")) == "invalid_scope"
    assert error(cli.post("device_authorization", resource="https://x.example")) == "invalid_target"


def test_the_page_says_if_the_server_has_stopped_accepting_the_scopes(agent):
    app, server = App(agent, device_grant_allowed=True), ResourceServerFactory()
    codes = app.device_codes(scope="read:documents", resource=server.url)
    server.scopes.add("write:documents")

    page = agent.get(PAGE, {"user_code": codes["user_code"]})

    assert "does not accept the scope read:documents" in page.text
