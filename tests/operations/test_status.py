"""The status command notices each fault, and the overview and the readiness view agree with it."""

import json
from datetime import timedelta
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import OperationalError, connection
from django.db.migrations.recorder import MigrationRecorder
from django.test import Client
from django.urls import path
from django.utils import timezone
from django.utils.html import escape

from connected_apps import health
from connected_apps.deliveries import deliver
from connected_apps.models import AuditEvent, Delivery, SigningKey
from tests.support.app import ok
from tests.support.processes import free_port

urlpatterns = [path("ready", health.ready)]


def faults():
    """{check: message}, having compared the exit status with the JSON."""
    out, has_failed = StringIO(), False
    try:
        call_command("connected_apps_status", "--json", stdout=out)
    except CommandError as error:
        has_failed = error.returncode == 1
    answer = json.loads(out.getvalue())
    found = {name: each["message"] for name, each in answer["checks"].items() if not each["ok"]}
    assert has_failed == bool(found) != answer["ok"]
    return found


@pytest.fixture
def ready(settings):
    def ready():
        settings.ROOT_URLCONF = __name__
        health._is_ready_in.cache_clear()
        response = Client().get("/ready")
        assert "no-store" in response["Cache-Control"]
        return response.status_code, response.text

    return ready


def test_a_new_site_is_well_and_the_command_writes_nothing(db, run, ready):
    assert [line.split()[:2] for line in run("status").splitlines()] == [
        ["ok", name]
        for name in ("migrations", "signing_key", "cache", "sender", "cleanup", "webhook_endpoints")
    ]
    assert ready() == (200, "ready\n")
    assert not SigningKey.objects.exists()


def test_a_key_that_cannot_be_decrypted(app, settings, ready):
    app.tokens()
    settings.SECRET_KEY = "another" * 8

    assert list(faults()) == ["signing_key"]
    assert "SECRET_KEY_FALLBACKS" in faults()["signing_key"]
    assert ready() == (503, "not ready\n")


def test_a_missing_migration(db, ready, caplog):
    MigrationRecorder(connection).record_unapplied("connected_apps", "0001_initial")

    assert faults() == {
        "migrations": "The migration 0001_initial is not applied. Run manage.py migrate."
    }
    assert ready() == (503, "not ready\n")
    assert caplog.records == []  # An error's record would be mailed to ADMINS.


@pytest.mark.parametrize("backend", ["redis.RedisCache", "dummy.DummyCache"])
def test_a_cache_that_does_not_work(db, settings, ready, backend):
    location = f"redis://:hunter2@127.0.0.1:{free_port()}"
    backend = f"django.core.cache.backends.{backend}"
    settings.CACHES = {"default": {"BACKEND": backend, "LOCATION": location}}

    assert list(found := faults()) == ["cache"]
    assert "hunter2" not in found["cache"]
    assert ready()[0] == 200


def test_a_database_that_is_down(db, ready):
    def fail(*args):
        raise OperationalError("password=hunter2")

    with connection.execute_wrapper(fail):
        found, answer = faults(), ready()

    assert len(found) == 5
    assert all("does not answer" in text and "hunter2" not in text for text in found.values())
    assert answer == (503, "not ready\n")


def test_no_sender_a_slow_sender_and_a_failing_endpoint(app, webhook, receiver, clock, console):
    token = app.tokens()["refresh_token"]
    clock.shift(1)
    app.revoke(token)
    assert faults() == {}

    clock.shift(timedelta(minutes=3))
    assert "nothing sends them" in faults()["sender"]

    clock.shift(timedelta(minutes=10))
    deliver(Delivery.objects.earliest("created_at").pk)
    assert "over ten minutes" in faults()["sender"]

    receiver.answer_with(500)
    deliver()
    assert list(faults()) == ["webhook_endpoints"]
    assert escape(faults()["webhook_endpoints"]) in console.page("overview/").text


def test_cleanup_that_has_not_run(machine, clock, run):
    ok(machine.own_tokens())
    clock.shift(timedelta(days=2))
    assert faults() == {}

    clock.shift(timedelta(days=2))
    assert list(faults()) == ["cleanup"]

    run("cleanup")
    assert faults() == {}


def test_old_addresses_are_dropped_from_the_audit_log(app, member, clock, configure, run):
    app.tokens()
    clock.shift(timedelta(days=33))
    run("cleanup")
    app.agent.force_login(member.user)
    app.tokens(scope="openid phone")
    with_address, count = AuditEvent.objects.exclude(address=None), AuditEvent.objects.count()
    assert with_address.count() == 2

    configure(AUDIT_ADDRESS_DAYS=30)
    assert list(faults()) == ["cleanup"]
    assert "1 to drop" in run("cleanup", "--dry-run")
    assert "1 dropped" in run("cleanup")

    assert with_address.get().created_at == timezone.now()
    assert (AuditEvent.objects.count(), faults()) == (count, {})


def test_a_stranger_cannot_make_the_readiness_view_work_hard(
    signing_key, ready, django_assert_max_num_queries
):
    with django_assert_max_num_queries(10):
        ready()
        assert {Client().get("/ready").status_code for _ in range(20)} == {200}
    assert Client().post("/ready").status_code == 405
