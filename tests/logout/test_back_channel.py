"""OpenID Connect Back-Channel Logout 1.0"""

from datetime import timedelta

import pytest
from django.core.management import call_command

from connected_apps.models import ClientSession, Delivery, Member
from tests.support.app import ISSUER, REDIRECT_URI, App, ok, verify
from tests.support.factories import MemberFactory
from tests.support.management import APPS, MACHINES, ORGANIZATIONS
from tests.support.receiver import send
from tests.support.user_agent import UserAgent, callback


@pytest.fixture
def app(agent, receiver):
    return App(agent, backchannel_logout_uri=f"{receiver.url}/out?a=1", device_grant_allowed=True)


def sid(tokens):
    return verify(tokens["id_token"]).claims["sid"]


def told(receiver):
    claims = [request.logout_token().claims for request in receiver.take()]
    return sorted((each["aud"][0], each.get("sid")) for each in claims)


def sign_out(agent, path="/accounts/logout/"):
    agent.cookies["csrftoken"] = "a" * 32
    assert agent.post(path, {"csrfmiddlewaretoken": "a" * 32}).status_code in (200, 302)


def test_the_logout_token(app, member, receiver):
    tokens = app.tokens()
    assert sid(tokens) == sid(ok(app.refresh(tokens["refresh_token"]))) == sid(app.tokens())
    assert sid(tokens) != app.agent.session.session_key
    sign_out(app.agent)

    [request] = receiver.take()

    token = request.logout_token()
    assert (request.path, token.header["typ"]) == ("/out?a=1", "logout+jwt")
    assert request.headers["Content-Type"] == "application/x-www-form-urlencoded"
    assert token.claims == {
        "iss": ISSUER,
        "sub": member.id,
        "aud": [app.id],
        "sid": sid(tokens),
        "iat": token.claims["exp"] - 120,
        "exp": token.claims["iat"] + 120,
        "jti": token.claims["jti"],
        "events": {"http://schemas.openid.net/event/backchannel-logout": {}},
    }
    assert app.is_active(tokens["access_token"])
    logout_token = request.body.removeprefix("logout_token=")
    assert app.userinfo(logout_token).status_code == 401
    assert callback(app.authorize(id_token_hint=logout_token))["error"] == "invalid_request"


def test_discovery_says_so(client, db):
    metadata = ok(client.get("/.well-known/openid-configuration"))

    assert metadata["backchannel_logout_supported"] is True
    assert metadata["backchannel_logout_session_supported"] is True


@pytest.mark.parametrize("view", ["the host's", "the admin's", "ours"])
def test_any_logout_view_tells_the_clients_of_that_session_only(app, member, receiver, view):
    second, unused = (App(app.agent, backchannel_logout_uri=receiver.url) for _ in "ab")
    tokens = app.tokens()
    second.tokens(), App(app.agent).tokens(), unused.tokens(scope="read:documents")
    browser, app.agent = app.agent, UserAgent(member.user)
    assert sid(app.tokens()) != sid(tokens)

    if view == "ours":
        page = browser.get("/oauth2/logout")
        browser.submit(page, decision="sign_out")
    else:
        member.user.is_staff = True
        member.user.save()
        sign_out(browser, "/admin/logout/" if view == "the admin's" else "/accounts/logout/")

    assert told(receiver) == sorted([(app.id, sid(tokens)), (second.id, sid(tokens))])


def test_a_device_joins_the_session_that_approved_it(app, receiver):
    app.answer_device(codes := app.device_codes())
    tokens = ok(app.poll(codes))

    sign_out(app.agent)

    assert told(receiver) == [(app.id, sid(tokens))]


@pytest.mark.parametrize(
    "end",
    [
        lambda api, app, member: api.delete(f"{ORGANIZATIONS}/acme/members/{member.id}"),
        lambda api, app, member: api.post(
            f"{ORGANIZATIONS}/acme/members/{member.id}/connected_apps/{app.id}/revoke"
        ),
        lambda api, app, member: api.post(f"{APPS}/{app.id}/grants/revoke"),
        lambda api, app, member: api.delete(f"{ORGANIZATIONS}/acme"),
        lambda api, app, member: member.user.delete(),
    ],
    ids=["member removed", "grant revoked", "all revoked", "organization deleted", "user deleted"],
)
def test_the_end_of_a_grant_ends_each_of_its_sessions(api, app, member, receiver, end):
    sids = [sid(app.tokens())]
    app.agent = UserAgent(member.user)
    sids.append(sid(app.tokens()))

    end(api, app, member)

    assert told(receiver) == sorted((app.id, each) for each in sids)
    sign_out(app.agent)
    assert told(receiver) == []


def test_another_members_session_is_left_alone(api, app, member, receiver):
    app.tokens()
    other = MemberFactory(organization=member.organization)

    ok(api.delete(f"{ORGANIZATIONS}/acme/members/{other.id}"))
    sign_out(UserAgent(other.user))

    assert told(receiver) == []


@pytest.mark.parametrize("needs_sid", [False, True])
def test_with_no_session_left_only_the_member_is_named(clock, api, app, receiver, needs_sid):
    ok(api.put(f"{APPS}/{app.id}", backchannel_logout_session_required=needs_sid))
    app.tokens()
    clock.shift(timedelta(days=91))
    call_command("connected_apps_cleanup", verbosity=0)
    assert not ClientSession.objects.exists()

    ok(api.post(f"{APPS}/{app.id}/grants/revoke"))

    assert told(receiver) == ([] if needs_sid else [(app.id, None)])


def test_a_late_token_spares_a_session_that_began_since(api, app, receiver):
    app.tokens()
    sign_out(app.agent)
    send()
    ok(api.post(f"{APPS}/{app.id}/grants/revoke"))
    app.agent.force_login(Member.objects.get().user)

    app.tokens()

    assert send() == "0 delivered, 1 failed"
    assert len(receiver.requests) == 1


def test_a_code_ends_with_its_session(app):
    code, codes = app.code(), app.device_codes()
    app.answer_device(codes)

    sign_out(app.agent)

    assert app.exchange(code).json()["error_type"] == "idp_auth_code_expired"
    assert ok(app.poll(codes))


def test_a_hosts_own_consent_page_names_the_session(api, app, member, receiver):
    own = sid(app.tokens())
    other = App(backchannel_logout_uri=receiver.url)
    request = {"client_id": other.id, "redirect_uri": REDIRECT_URI, "response_type": "code"}
    request |= {"member_id": member.id, "organization_id": "acme", "scopes": ["openid"]}
    answer = api.post("/v1/b2b/idp/oauth/authorize", consent_granted=True, sid=own, **request)
    assert sid(ok(other.exchange(ok(answer)["authorization_code"], code_verifier=None))) == own

    sign_out(app.agent)

    assert told(receiver) == sorted([(app.id, own), (other.id, own)])


@pytest.mark.parametrize(("status", "state"), [(400, "failed"), (503, "pending")])
def test_only_a_passing_fault_is_retried(app, receiver, status, state):
    app.tokens()
    sign_out(app.agent)
    receiver.answer_with(status)

    send()

    assert Delivery.objects.get().status == state


def test_a_bad_uri_is_refused(api):
    for uri in ("http://app.example/out", "https://app.example/#out", "notes:/out"):
        assert (
            api.post(APPS, client_type="third_party", backchannel_logout_uri=uri).status_code == 400
        )
    assert api.post(MACHINES, scopes=[], backchannel_logout_uri=REDIRECT_URI).status_code == 400


@pytest.mark.parametrize(
    ("uri", "is_kept"), [("https://app.example/out", True), ("http://127.0.0.1/out", False)]
)
def test_a_client_can_register_only_an_https_uri(client, db, uri, is_kept):
    metadata = {"redirect_uris": [REDIRECT_URI], "backchannel_logout_uri": uri}

    answer = client.post("/v1/oauth2/register", metadata, "application/json").json()

    assert answer["client_id"]
    assert answer.get("backchannel_logout_uri") == (uri if is_kept else None)


@pytest.mark.parametrize("by", ["the API", "the model"])
def test_a_deleted_client_is_told_of_its_sessions(app, api, receiver, by):
    tokens = app.tokens()

    ok(api.delete(f"{APPS}/{app.id}")) if by == "the API" else app.model.delete()

    assert told(receiver) == [(app.id, sid(tokens))]
