"""Real threads, each with its own database connection."""

from functools import partial

import pytest

from connected_apps.core import grants, keyring
from connected_apps.models import AccessToken, Grant, RefreshToken, SigningKey
from tests.support.app import App, ok, refusal
from tests.support.races import at_once
from tests.support.user_agent import UserAgent

pytestmark = pytest.mark.django_db(transaction=True)


def test_twenty_exchanges_of_one_code_issue_one_set_of_tokens(app):
    responses = at_once(*[partial(app.exchange, app.code())] * 20)

    losers = [refusal(response)[:2] for response in responses if response.status_code != 200]
    assert losers == [(400, "invalid_grant")] * 19
    assert AccessToken.objects.count() == RefreshToken.objects.count() == 1


@pytest.mark.parametrize("client_type", ["third_party", "third_party_public"])
def test_ten_refreshes_with_one_token_all_work(clock, agent, client_type):
    app = App(agent, type=client_type)

    responses = at_once(*[partial(app.refresh, app.tokens()["refresh_token"])] * 10)

    assert all(app.is_active(ok(response)["access_token"]) for response in responses)


@pytest.mark.parametrize("revoked", ["token", "grant"])
def test_refreshes_racing_a_revocation_leave_no_live_token(public_app, revoked):
    for _ in range(3):
        token = public_app.tokens()["refresh_token"]
        revoke = {
            "token": partial(public_app.revoke, token),
            "grant": partial(grants.revoke, grants.live().get()),
        }[revoked]

        _, *responses = at_once(revoke, *[partial(public_app.refresh, token)] * 5)

        for response in responses:
            assert response.status_code in (200, 400)
            for name in {"access_token", "refresh_token"} & response.json().keys():
                assert not public_app.is_active(response.json()[name])
        assert not public_app.is_active(token)


def test_simultaneous_approvals_make_one_grant(member):
    url = App(type="first_party").authorization_url(scope="openid")

    at_once(*[partial(UserAgent(member.user).get, url) for _ in range(6)])

    assert Grant.objects.get().authorizations.count() == 6


def test_simultaneous_first_starts_make_one_key():
    keys = at_once(*[keyring.active_key] * 4)

    assert set(keys) == {SigningKey.objects.get()}


def test_simultaneous_rotations_stage_one_key(signing_key):
    assert len(set(at_once(*[keyring.rotate] * 4))) == 1
    assert [key.state for key in SigningKey.objects.all()] == ["next", "active"]
