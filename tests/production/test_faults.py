import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Event

import pytest
import requests
import time_machine
from django.db import connection, transaction
from django.utils import timezone
from joserfc import jws

from connected_apps.conf import app_settings
from connected_apps.core.clients import client_secrets
from connected_apps.core.keys import keyring
from connected_apps.core.storage import prepared
from connected_apps.models import AccessToken, Authorization, Organization, RefreshToken
from tests.support.processes import wait_until
from tests.support.relay import Relay


def post(worker, app, endpoint, **data):
    return requests.post(
        f"{worker.url}/v1/oauth2/{endpoint}", data, auth=(app.id, app.secret), timeout=30
    )


def own_token(worker, machine):
    response = post(worker, machine, "token", grant_type="client_credentials")
    response.raise_for_status()
    return response.json()["access_token"]


def is_active(worker, app, token):
    return post(worker, app, "introspect", token=token).json()["active"]


def kid(token):
    return jws.extract_compact(token.encode()).headers()["kid"]


@pytest.fixture
def pair(start_worker, start_redis):
    """Two server processes that share the database and Redis."""
    start_redis()
    options = json.dumps({"RATE_LIMITS": {"userinfo": "6/d", "token": None}})
    return [start_worker(REDIS_URL=start_redis.url, CONNECTED_APPS=options) for _ in range(2)]


def test_what_happens_on_one_process_holds_on_the_other(pair, app, machine, signing_key):
    first, second = pair
    revoked, signed = own_token(first, machine), own_token(second, machine)
    assert is_active(second, machine, revoked)

    post(first, machine, "revoke", token=revoked)
    assert not is_active(second, machine, revoked)

    bearer = {"Authorization": f"Bearer {app.tokens()['access_token']}"}
    statuses = [
        requests.get(f"{w.url}/v1/oauth2/userinfo", headers=bearer).status_code for w in pair * 4
    ]
    assert statuses == [200] * 6 + [429] * 2

    keyring.revoke(signing_key)
    for worker, other in (pair, reversed(pair)):
        assert not is_active(worker, machine, signed)
        assert is_active(other, machine, own_token(worker, machine))


def test_rotating_the_secret_and_the_key_under_load_fails_no_request(pair, machine, signing_key):
    stop, seen = Event(), [[] for _ in range(4)]

    def load(log, issuing, checking):
        while not stop.is_set():
            token = own_token(issuing, machine)
            assert is_active(checking, machine, token)
            log.append(kid(token))

    def let_all_go_round():
        targets = [len(log) + 2 for log in seen]
        wait_until(
            lambda: any(f.done() for f in loads) or all(map(int.__le__, targets, map(len, seen)))
        )

    with ThreadPoolExecutor(4) as pool:
        loads = [pool.submit(load, log, pair[n % 2], pair[1 - n % 2]) for n, log in enumerate(seen)]
        try:
            let_all_go_round()
            machine.secret = client_secrets.start_secret_rotation(machine.model)
            let_all_go_round()
            client_secrets.complete_secret_rotation(machine.model)
            with time_machine.travel(timezone.now() - timedelta(seconds=329)):  # Due in a second.
                new = keyring.rotate()
            wait_until(lambda: timezone.now() > new.signs_from)
            let_all_go_round()
        finally:
            stop.set()

    assert [each.exception() for each in loads] == [None] * 4
    assert {(log[0], log[-1]) for log in seen} == {(signing_key.kid, new.kid)}


def test_a_worker_killed_in_mid_exchange_leaves_nothing_half_issued(start_worker, app):
    worker = start_worker()
    request = {
        "grant_type": "authorization_code",
        "code": app.code(),
        "redirect_uri": app.redirect_uri,
        "code_verifier": app.verifier,
    }

    def is_waiting():
        cursor.execute(
            "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = %s::regclass", [table]
        )
        return cursor.fetchone()

    # It claims the code and inserts the access token, and then waits for this table.
    table = RefreshToken._meta.db_table
    with ThreadPoolExecutor(1) as pool, transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(f"LOCK TABLE {table} IN EXCLUSIVE MODE")
        exchange = pool.submit(post, worker, app, "token", **request)
        wait_until(is_waiting)
        os.kill(int(subprocess.check_output(["pgrep", "-P", str(worker.pid)])), signal.SIGKILL)
        assert isinstance(exchange.exception(), requests.ConnectionError)

    assert (AccessToken.objects.count(), Authorization.objects.get().used_at) == (0, None)
    assert post(worker, app, "token", **request).status_code == 200
    assert AccessToken.objects.count() == RefreshToken.objects.count() == 1


def test_with_redis_down_requests_go_on_and_limits_come_back(start_worker, start_redis, machine):
    redis = start_redis()
    worker = start_worker(
        REDIS_URL=start_redis.url, CONNECTED_APPS='{"RATE_LIMITS": {"token": "2/d"}}'
    )
    own_token(worker, machine)

    redis.kill()
    redis.wait()
    assert all(own_token(worker, machine) for _ in range(5))

    start_redis()
    wait_until(lambda: post(worker, machine, "revoke", token="t").status_code == 429)


def test_with_the_database_down_the_answer_is_json_and_service_resumes(
    start_worker, postgres, machine
):
    with Relay(postgres["HOST"], int(postgres["PORT"] or 5432)) as relay:
        worker = start_worker(f"127.0.0.1:{relay.port}")
        token = [own_token(worker, machine) for _ in range(3)][-1]

        relay.cut()
        for endpoint in ("introspect", "token", "introspect"):
            response = post(worker, machine, endpoint, token=token)
            assert (response.status_code, response.json()["error_type"]) == (
                500,
                "internal_server_error",
            )
            assert str(relay.port) not in response.json()["error_message"]

        relay.mend()
        assert all(is_active(worker, machine, token) for _ in range(3))


def test_a_chunked_body_is_read(start_worker, api, member):
    response = requests.put(
        f"{start_worker().url}/v1/b2b/organizations/acme",
        iter([b'{"organization_name":', b' "Chunked"}']),
        headers={"Content-Type": "application/json"},
        auth=(app_settings().project_id, api.secret),
    )

    assert response.status_code == 200
    assert Organization.objects.get().name == "Chunked"


def test_a_backend_that_chooses_the_schema_is_obeyed(postgres, app, monkeypatch):
    """As django-tenants' does, each time that a cursor is opened."""
    token, schema, usual = app.tokens()["access_token"], ["public"], connection._cursor

    def in_schema(name=None):
        cursor = usual(name)
        cursor.execute(f"SET search_path = {schema[0]}, public")
        return cursor

    with connection.cursor() as cursor:
        table = AccessToken._meta.db_table
        cursor.execute(f"CREATE SCHEMA other; CREATE TABLE other.{table} (LIKE {table})")
    monkeypatch.setitem(postgres, "ENGINE", "tenants.backend")
    monkeypatch.setattr(connection, "_cursor", in_schema)
    try:
        assert all(app.is_active(token) for _ in range(3))
        schema[0] = "other"
        assert not app.is_active(token)
    finally:
        usual().execute("DROP SCHEMA other CASCADE; RESET search_path")


def test_a_pooler_that_loses_prepared_statements_fails_no_request(postgres, app, request):
    request.addfinalizer(prepared._given_up.clear)
    token = app.tokens()["access_token"]
    assert all(app.is_active(token) for _ in range(3))

    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pg_prepared_statements")
        assert cursor.fetchone()[0] > 0
        cursor.execute("DEALLOCATE ALL")

    assert all(app.is_active(token) for _ in range(3))
