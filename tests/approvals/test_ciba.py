"""OpenID Client-Initiated Backchannel Authentication, in poll mode."""

import json
import subprocess

import pytest

from connected_apps.core.consent import grants
from connected_apps.models import Approval, Client, Grant, Member
from tests.approvals.conftest import WRITE, answer, kept_requests
from tests.sharing.conftest import details, folder_in, parameter, titles, words
from tests.support.app import App, ok, refusal, verify
from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD, MemberFactory
from tests.support.management import APPS
from tests.support.programs import NODE_FOLDER
from tests.support.user_agent import callback

CIBA = "urn:openid:params:grant-type:ciba"


@pytest.fixture
def app(agent):
    app = App(agent, ciba_allowed=True)
    app.id_token = app.tokens(scope="openid read:documents")["id_token"]
    return app


@pytest.fixture
def start(app, member):
    def start(client=app, **given):
        usual = {"scope": "openid read:documents", "login_hint": member.user.email}
        return client.post("bc-authorize", **usual | given)

    return start


def poll(app, started):
    return app.post("token", grant_type=CIBA, auth_req_id=ok(started)["auth_req_id"])


def page_url():
    return f"/oauth2/approvals/{Approval.objects.latest('created_at').pk}"


@pytest.mark.parametrize("hint", ["email", "id", "id_token"])
def test_an_agent_gets_tokens_once(app, agent, member, start, clock, hint):
    hints = {
        "email": {"login_hint": f" {member.user.email.upper()} "},
        "id": {"login_hint": member.pk},
        "id_token": {"login_hint": None, "id_token_hint": app.id_token},
    }
    started = start(**hints[hint], scope=f"openid {WRITE}", binding_message="<b>W4-SCT</b>")
    assert (ok(started)["expires_in"], ok(started)["interval"]) == (600, 5)
    assert [refusal(poll(app, started))[1] for _ in "12"] == ["authorization_pending", "slow_down"]
    ours, _, theirs = words(agent.get(page_url())).partition("The app wrote this")
    assert ("Create and delete documents New" in ours, "<b>W4-SCT</b>" in theirs) == (True, True)

    assert "You approved this" in answer(agent, page_url()).text

    tokens = ok(poll(app, started))
    assert (tokens["scope"], "refresh_token" in tokens) == (f"openid {WRITE}", False)
    assert (verify(tokens["id_token"]).claims["sub"], kept_requests()) == (member.pk, 0)
    assert refusal(poll(app, started))[1] == "invalid_grant"
    assert callback(app.authorize(scope=WRITE, prompt="none"))["error"] == "consent_required"
    assert "code" in callback(app.authorize(scope="read:documents", prompt="none"))


def test_the_details_are_shown_and_limit_the_token(app, agent, member, start):
    sales, _legal = (folder_in(member.organization, name) for name in ("Sales", "Legal"))
    started = start(authorization_details=parameter(sales, 99999))
    assert "Folders: only Sales" in words(agent.get(page_url()))

    answer(agent, page_url())

    tokens = ok(poll(app, started))
    assert (tokens["authorization_details"], titles(app, tokens)) == (details(sales), ["In Sales"])


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ({"scope": None}, "invalid_request"),
        ({"scope": "read:documents"}, "invalid_scope"),
        ({"login_hint": None}, "invalid_request"),
        ({"id_token_hint": "x"}, "invalid_request"),
        ({"login_hint": None, "id_token_hint": "x"}, "invalid_request"),
        ({"login_hint": None, "login_hint_token": "x"}, "invalid_request"),
        ({"binding_message": "x" * 201}, "invalid_binding_message"),
        ({"binding_message": "a\u202eb"}, "invalid_binding_message"),
        ({"requested_expiry": "0"}, "invalid_request"),
        ({"request": "a.b.c"}, "invalid_request"),
        ({"authorization_details": '[{"type": "x"}]'}, "invalid_authorization_details"),
    ],
    ids=str,
)
def test_a_bad_request_is_refused(start, given, error):
    assert (refusal(start(**given))[:2], Approval.objects.count()) == ((400, error), 0)


def test_only_a_confidential_client_that_is_allowed_may_ask(api, agent, client, start):
    public = App(agent, type="third_party_public")
    assert api.put(f"{APPS}/{public.id}", ciba_allowed=True).status_code == 400
    Client.objects.filter(pk=public.id).update(ciba_allowed=True)
    metadata = {"redirect_uris": [public.redirect_uri], "grant_types": ["authorization_code", CIBA]}
    registered = App(agent, client.post("/v1/oauth2/register", metadata, "application/json").json())

    for other in (App(agent), public, registered):
        other.tokens()
        assert refusal(start(other))[:2] == (400, "unauthorized_client")


def test_no_answer_says_who_exists(app, member, start):
    colleague = MemberFactory(organization=member.organization)
    answers = [
        start(login_hint=hint) for hint in ("no@example.com", colleague.user.email, colleague.pk)
    ]
    Member.objects.filter(pk=member.pk).update(status="suspended")
    answers.append(start())

    assert {(*refusal(each), each.json()["error_message"]) for each in answers} == {
        (400, "unknown_user_id", "unknown_user_id", answers[0].json()["error_message"])
    }


def test_a_member_of_two_organizations_has_to_be_told_apart(app, agent, member, start):
    other = MemberFactory(user=member.user, roles=["viewer"], organization__name="Globex")
    app.tokens(organization_id=other.organization_id)

    assert "Send organization_id" in start().text
    ok(start(organization_id=other.organization_id))
    assert "Globex" in agent.get(page_url()).text


@pytest.mark.parametrize(
    ("ending", "error"),
    [
        ("denied", "access_denied"),
        ("expired", "expired_token"),
        ("revoked", "access_denied"),
        ("revoked after approval", "access_denied"),
        ("another client", "invalid_grant"),
    ],
)
def test_a_poll_that_gets_nothing(app, agent, start, clock, ending, error):
    started, client = start(requested_expiry="60"), app
    page = agent.get(page_url())
    if ending == "denied":
        agent.submit(page, decision="deny")
    elif ending == "expired":
        clock.shift(61)
    elif ending == "another client":
        client = App(agent, ciba_allowed=True)
    else:
        if ending != "revoked":
            answer(agent, page_url())
        grants.revoke(Grant.objects.get())

    agent.submit(page, decision="approve")

    assert refusal(poll(client, started))[1] == error
    assert grants.live().count() == (not ending.startswith("revoked"))


def test_a_page_that_has_changed_asks_again(app, agent, member, start):
    member.roles.set(["viewer"])
    started, page = start(scope=f"openid {WRITE}"), agent.get(page_url())
    member.roles.set(["editor"])

    assert agent.submit(page, decision="approve").status_code == 409
    assert refusal(poll(app, started))[1] == "authorization_pending"


def test_it_can_demand_a_fresh_sign_in(agent, start, clock):
    clock.shift(3600)
    start(max_age="60")

    assert agent.get(page_url())["Location"].startswith("/accounts/login/")


@pytest.mark.slow
def test_openid_client_with_a_real_browser(issuer, node, app, member, page):
    given = {"issuer": issuer, "id": app.id, "secret": app.secret, "hint": member.user.email}
    command = [node, NODE_FOLDER / "ciba.js", json.dumps(given)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as client:
        assert client.stdout.readline().strip() == "asked"
        page.goto(f"{issuer}/oauth2/connected-apps")
        sign_in(page, member.user.username, PASSWORD)
        page.get_by_role("link", name="Get access to your account").click()
        page.get_by_text("Order 4711").wait_for()
        page.get_by_role("button", name="Approve").click()
        output, _ = client.communicate(timeout=60)

    assert json.loads(output) == {"sub": member.pk, "status": 200}
