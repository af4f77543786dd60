from datetime import timedelta

import pytest

from connected_apps.models import AuditEvent
from tests.support.app import EVERYTHING, App, ok, refusal, verify
from tests.support.management import APPS


def test_a_confidential_client_keeps_its_token(app):
    token = app.tokens()["refresh_token"]

    for _ in range(2):
        refreshed = ok(app.refresh(token))
        assert refreshed["refresh_token"] == token
        assert app.is_active(refreshed["access_token"])


def test_a_public_clients_token_is_replaced(public_app):
    first = public_app.tokens()["refresh_token"]

    second = ok(public_app.refresh(first))["refresh_token"]

    assert (public_app.is_active(first), public_app.is_active(second)) == (False, True)


def test_the_new_id_token_describes_the_same_sign_in(clock, app):
    tokens = app.tokens(nonce="n-1")
    clock.shift(600)

    old = verify(tokens["id_token"]).claims
    new = verify(ok(app.refresh(tokens["refresh_token"]))["id_token"]).claims

    assert all(new[name] == old[name] for name in ("iss", "sub", "aud", "auth_time"))
    assert new["iat"] == old["iat"] + 600
    assert "nonce" not in new


def test_a_retry_within_10_seconds_gets_working_tokens(clock, public_app):
    token = public_app.tokens()["refresh_token"]
    public_app.refresh(token)
    clock.shift(10)

    retried = ok(public_app.refresh(token))
    clock.shift(600)

    assert public_app.is_active(retried["access_token"])
    assert ok(public_app.refresh(retried["refresh_token"]))


def test_retries_do_not_prolong_the_10_seconds(clock, public_app):
    token = public_app.tokens()["refresh_token"]
    statuses = []
    for _ in range(3):
        statuses.append(public_app.refresh(token).status_code)
        clock.shift(6)

    assert statuses == [200, 200, 400]


def test_later_reuse_ends_the_family(clock, public_app):
    unrelated, first = public_app.tokens(), public_app.tokens()
    second = ok(public_app.refresh(first["refresh_token"]))
    clock.shift(11)

    reuse = public_app.refresh(first["refresh_token"])

    assert refusal(reuse) == (400, "invalid_grant", "idp_refresh_token_already_used")
    assert refusal(public_app.refresh(second["refresh_token"]))[1] == "invalid_grant"
    assert not public_app.is_active(second["access_token"])
    assert public_app.is_active(unrelated["refresh_token"])
    assert AuditEvent.objects.filter(kind="refresh_token.replayed").count() == 1


def test_a_retry_cannot_start_a_second_chain(clock, public_app):
    token = public_app.tokens()["refresh_token"]
    owners, thiefs = (ok(public_app.refresh(token))["refresh_token"] for _ in range(2))
    latest = ok(public_app.refresh(owners))["refresh_token"]

    assert refusal(public_app.refresh(thiefs))[2] == "idp_refresh_token_already_used"
    assert not public_app.is_active(latest)
    assert AuditEvent.objects.filter(kind="refresh_token.replayed").count() == 1


@pytest.mark.parametrize(
    ("project", "own", "wait", "status"),
    [
        (300, None, 300, 200),
        (300, None, 301, 400),
        (10, 600, 600, 200),
        (600, 5, 6, 400),
        (600, 0, 0, 400),
    ],
)
def test_the_retry_period_is_the_clients_or_the_projects(
    clock, agent, configure, project, own, wait, status
):
    configure(REFRESH_RETRY_SECONDS=project)
    app = App(agent, type="third_party_public", refresh_retry_seconds=own)
    token = app.tokens()["refresh_token"]
    ok(app.refresh(token))
    clock.shift(wait)

    assert app.refresh(token).status_code == status


def test_the_api_sets_and_clears_a_public_clients_retry_period(api, app, public_app):
    def put(client, value):
        return api.put(f"{APPS}/{client.id}", refresh_retry_seconds=value)

    for value, stored in ((0, 0), (300, 300), ("", None)):
        assert ok(put(public_app, value))["connected_app"]["refresh_retry_seconds"] == stored
    assert put(app, 0).status_code == put(public_app, 10**6).status_code == 400


@pytest.mark.parametrize("client_type", ["third_party", "third_party_public"])
def test_it_expires_90_days_after_its_last_use(clock, agent, client_type):
    app = App(agent, type=client_type)
    token = app.tokens()["refresh_token"]
    for _ in range(2):
        clock.shift(timedelta(days=89))
        token = ok(app.refresh(token)).get("refresh_token", token)

    clock.shift(timedelta(days=90))

    assert refusal(app.refresh(token)) == (400, "invalid_grant", "idp_refresh_token_expired")


def test_narrowing_holds_for_one_response_only(public_app):
    narrowed = ok(public_app.refresh(public_app.tokens()["refresh_token"], scope="email  profile"))

    assert narrowed["scope"] == verify(narrowed["access_token"]).claims["scope"] == "email profile"
    assert "id_token" not in narrowed
    assert ok(public_app.refresh(narrowed["refresh_token"]))["scope"] == EVERYTHING


def test_scope_cannot_widen_even_to_what_another_authorization_got(app):
    app.tokens()
    token = app.tokens(scope="offline_access")["refresh_token"]

    assert refusal(app.refresh(token, scope="read:documents"))[:2] == (400, "invalid_scope")


def test_another_client_can_neither_use_nor_end_it(clock, public_app):
    first = public_app.tokens()["refresh_token"]
    second = ok(public_app.refresh(first))["refresh_token"]
    clock.shift(11)

    for token in (first, second):
        assert refusal(App().refresh(token))[1:] == ("invalid_grant", "idp_refresh_token_not_found")
    assert public_app.is_active(second)


def test_other_credentials_are_not_refresh_tokens(app):
    tokens = app.tokens()

    for token in (tokens["access_token"], tokens["id_token"], app.code()):
        assert refusal(app.refresh(token))[1] == "invalid_grant"
    assert refusal(app.refresh(None))[1] == "invalid_request"
