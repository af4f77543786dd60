"""Turning an access token into a session."""

import pytest
import stytch
from stytch.b2b.models.sessions import AuthorizationCheck
from stytch.core.response_base import StytchError

from connected_apps.adapter import Adapter
from connected_apps.conf import app_settings
from connected_apps.models import MemberSession
from tests.sessions.conftest import FULL, SESSIONS
from tests.support.app import App, ok, verify
from tests.support.factories import OrganizationFactory, ResourceServerFactory
from tests.support.management import error
from tests.support.races import at_once
from tests.support.signers import KeyedApp, Signer


class Trusting(Adapter):
    def may_exchange_session(self, user, client):
        return True


def cause(response):
    assert error(response)[1] == "access_token_not_exchangeable"
    assert not MemberSession.objects.exists()
    return response.json()["error_message"]


@pytest.mark.usefixtures("issuer")
def test_stytchs_sdk_exchanges_authenticates_and_revokes(issuer, api, tokens, member):
    sessions = stytch.B2BClient(
        app_settings().project_id, api.secret, environment=issuer, suppress_warnings=True
    ).sessions
    made = sessions.exchange_access_token(
        tokens["access_token"], session_duration_minutes=30, session_custom_claims={"desk": 7}
    )
    assert (made.member_id, made.organization.organization_slug) == (member.id, "acme")

    check = AuthorizationCheck(
        organization_id=member.organization_id, resource_id="documents", action="create"
    )
    remote = sessions.authenticate(session_token=made.session_token, authorization_check=check)
    local = sessions.authenticate_jwt_local(made.session_jwt, authorization_check=check)
    assert remote.verdict.granting_roles == ["editor"]
    assert local.member_session_id == remote.member_session.member_session_id
    assert local.custom_claims["desk"] == 7

    called = sessions.authenticate_jwt(
        made.session_jwt, max_token_age_seconds=1, session_custom_claims={"floor": 2}
    )
    assert called.member_session.custom_claims == {"desk": 7, "floor": 2}
    assert called.member_session.expires_at == made.member_session.expires_at

    sessions.revoke(session_jwt=made.session_jwt)
    with pytest.raises(StytchError, match="session_not_found"):
        sessions.authenticate(session_token=made.session_token)


def test_it_is_off_until_turned_on(configure, exchange, tokens):
    configure(SESSION_EXCHANGE=False)

    assert error(exchange(tokens["access_token"]))[1] == "session_exchange_not_enabled"


def test_a_token_works_once_even_in_a_race(exchange, tokens):
    answers = at_once(*[lambda: exchange(tokens["access_token"])] * 4)

    assert [answer.status_code for answer in answers].count(200) == 1
    assert "exchanged already" in exchange(tokens["access_token"]).text


def test_a_token_over_five_minutes_old_is_refused(clock, exchange, app, tokens):
    clock.shift(302)

    assert "five minutes" in cause(exchange(tokens["access_token"]))
    assert ok(exchange(ok(app.refresh(tokens["refresh_token"]))["access_token"]))


def test_it_takes_full_access(exchange, app, machine):
    for tokens in (app.tokens(), App(app.agent).tokens(), ok(machine.own_tokens())):
        assert "full_access" in cause(exchange(tokens["access_token"]))


def test_only_a_live_access_token_will_do(exchange, app, tokens):
    ok(app.revoke(tokens["access_token"]))

    for token in (*(tokens[f"{kind}_token"] for kind in ("access", "refresh", "id")), "x"):
        assert exchange(token).status_code == 401


def test_a_bound_token_is_refused(exchange, app):
    keyed = KeyedApp(app.agent, dpop=Signer(), type="first_party", full_access_allowed=True)
    resource = ResourceServerFactory().url

    for tokens in (keyed.tokens(scope=FULL), app.tokens(scope=FULL, resource=resource)):
        assert "bound" in cause(exchange(tokens["access_token"]))


@pytest.mark.parametrize("flag", ["is_staff", "is_superuser"])
def test_staff_are_refused_unless_the_adapter_allows(configure, exchange, tokens, member, flag):
    setattr(member.user, flag, True)
    member.user.save()
    assert "staff" in cause(exchange(tokens["access_token"]))

    configure(ADAPTER=f"{__name__}.Trusting")
    assert ok(exchange(tokens["access_token"]))


@pytest.mark.parametrize(
    "body",
    [
        {"session_duration_minutes": 4},
        {"session_custom_claims": {"client_id": "another"}},
        {"session_custom_claims": {"text": "x" * 5000}},
    ],
)
def test_bad_terms_do_not_spend_the_token(exchange, tokens, body):
    assert exchange(tokens["access_token"], **body).status_code == 400
    assert ok(exchange(tokens["access_token"]))


def test_a_session_jwt_and_our_other_tokens_cannot_swap_places(api, app, tokens, session):
    assert app.userinfo(session["session_jwt"]).status_code == 401
    for token in (tokens["access_token"], tokens["id_token"], "x"):
        answer = api.post(f"{SESSIONS}/authenticate", session_jwt=token)
        assert error(answer) == (404, "session_not_found")


def test_authenticate_extends_and_merges_claims(clock, exchange, authenticate, tokens):
    session = ok(exchange(tokens["access_token"], session_custom_claims={"a": 1, "b": 2}))
    claims = {"a": None, "c": 3, "sub": "another"}

    longer = ok(authenticate(session, session_duration_minutes=90, session_custom_claims=claims))

    assert longer["member_session"]["custom_claims"] == {"b": 2, "c": 3}
    assert verify(longer["session_jwt"]).claims["sub"] == session["member_id"]
    clock.shift(89 * 60)
    assert ok(authenticate(session))
    clock.shift(61)
    assert error(authenticate(session)) == (404, "session_not_found")


def test_an_authorization_check_is_refused(authenticate, session, member):
    check = {
        "organization_id": member.organization_id,
        "resource_id": "documents",
        "action": "read",
    }

    for change in ({"action": "burn"}, {"organization_id": OrganizationFactory().id}):
        assert authenticate(session, authorization_check=check | change).status_code == 403


def test_a_session_is_named_in_exactly_one_way(api, authenticate, session):
    assert authenticate(session, session_jwt=session["session_jwt"]).status_code == 400
    assert api.post(f"{SESSIONS}/revoke").status_code == 400
    assert error(api.post(f"{SESSIONS}/revoke", member_session_id="x")) == (
        404,
        "session_not_found",
    )
