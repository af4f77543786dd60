"""Real threads, each with its own database connection."""

from functools import partial

import pytest
from django.db import connection

from connected_apps.adapter import Authentication
from connected_apps.core.consent import approval, authorization_request, grants, who_is_asked
from connected_apps.core.consent.callbacks import Callback
from connected_apps.core.directory import members, organizations
from connected_apps.core.keys import keyring
from connected_apps.errors import Refusal
from connected_apps.models import AccessToken, Grant, RefreshToken, SigningKey
from connected_apps.models.granted import Granted
from tests.support.app import App, ok, refusal
from tests.support.factories import UserFactory
from tests.support.management import APPS, MACHINES, ORGANIZATIONS
from tests.support.races import at_once
from tests.support.user_agent import UserAgent

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.mark.parametrize("kind", ["code", "device code"])
def test_twenty_exchanges_of_one_code_issue_one_set_of_tokens(agent, kind):
    app = App(agent, device_grant_allowed=True)
    app.answer_device(codes := app.device_codes())
    exchange = partial(app.exchange, app.code()) if kind == "code" else partial(app.poll, codes)

    responses = at_once(*[exchange] * 20)

    losers = [refusal(response)[:2] for response in responses if response.status_code != 200]
    assert losers == [(400, "invalid_grant")] * 19
    assert AccessToken.objects.count() == RefreshToken.objects.count() == 1


@pytest.mark.parametrize("client_type", ["third_party", "third_party_public"])
def test_ten_refreshes_with_one_token_all_work(clock, agent, client_type):
    app = App(agent, type=client_type)

    responses = at_once(*[partial(app.refresh, app.tokens()["refresh_token"])] * 10)

    assert all(app.is_active(ok(response)["access_token"]) for response in responses)


def test_of_sibling_refresh_tokens_used_at_once_none_keeps_a_chain(clock, public_app):
    first = public_app.tokens()["refresh_token"]
    siblings = [ok(public_app.refresh(first))["refresh_token"] for _ in range(6)]

    responses = at_once(*[partial(public_app.refresh, token) for token in siblings])

    (winner,) = [response.json() for response in responses if response.status_code == 200]
    assert not public_app.is_active(winner["refresh_token"])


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


@pytest.mark.parametrize("target", ["machine", "client", "organization"])
def test_deleting_what_is_in_use_fails_no_request(api, app, machine, target):
    token = app.tokens()["refresh_token"]
    use = machine.own_tokens if target == "machine" else partial(app.refresh, token)
    path = {
        "machine": f"{MACHINES}/{machine.id}",
        "client": f"{APPS}/{app.id}",
        "organization": f"{ORGANIZATIONS}/acme",
    }

    deletion, *statuses = at_once(
        partial(api.delete, path[target]), *[lambda: {use().status_code for _ in range(15)}] * 3
    )

    assert deletion.status_code == 200
    assert set().union(*statuses) <= {200, 400, 401}


@pytest.mark.parametrize("change", ["relink", "forbid"])
def test_an_approval_cannot_slip_past_a_change_that_revokes(app, member, change):
    request = authorization_request.AuthorizationRequest(app.model, Granted(("openid",)))
    (shown,) = who_is_asked.options(request, [member])
    if change == "relink":
        members.save(member, user=UserFactory())
    else:
        organizations.save(member.organization, third_party_apps="NOT_ALLOWED")

    with pytest.raises(Refusal):
        approval.approve(request, Callback(app.model, app.redirect_uri), shown, Authentication())


def test_simultaneous_writes_work_with_djangos_default_sqlite_options(api, monkeypatch):
    monkeypatch.delitem(connection.settings_dict["OPTIONS"], "transaction_mode", raising=False)

    def create():
        return {api.post(ORGANIZATIONS, organization_name="名").status_code for _ in range(8)}

    assert at_once(create, create, create) == [{200}] * 3
