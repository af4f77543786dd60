"""Deliveries by real sender processes."""

import json
import random
import signal
import sys
from collections import Counter

import pytest
from django.db import connection, transaction
from django.utils import timezone

from connected_apps.models import Delivery
from tests.support.app import App, ok
from tests.support.management import ORGANIZATIONS
from tests.support.processes import database_url, running, wait_until

WATCH = [sys.executable, "manage.py", "connected_apps_deliver", "--watch"]


def environment(**connected_apps):
    return {
        "DJANGO_SETTINGS_MODULE": "tests.production.settings",
        "DATABASE_URL": database_url(connection.settings_dict),
        "CONNECTED_APPS": json.dumps(connected_apps),
    }


@pytest.mark.slow
def test_every_event_arrives_though_a_sender_is_killed(postgres, stack, api, webhook, receiver):
    chance, arrived = random.Random(1), Counter()

    def answer(request, file):
        name, luck = (
            request.verified_with(webhook["secret"])["data"]["details"]["name"],
            chance.random(),
        )
        if luck < 0.01:
            return receiver.closing.wait(5) and None
        if luck < 1 / 3:
            return 500
        arrived[name] += 1
        return 204

    receiver.answer = answer
    for number in range(1100):
        with transaction.atomic():
            ok(api.post(ORGANIZATIONS, organization_name=f"Number {number}"))
            transaction.set_rollback(number >= 1000)
    killed, survivor = (
        stack.enter_context(running(WATCH, environment(DELIVERY_TIMEOUT_SECONDS=1))) for _ in "ab"
    )
    wait_until(lambda: len(receiver.requests) > 400)
    killed.kill()

    def hurry():
        """Stands in for the hours of backoff. The killed sender's claims run out by themselves."""
        for delivery in Delivery.objects.filter(status="pending", failures__gt=0):
            if delivery.attempts[-1]["at"] == delivery.tried_at.isoformat():
                unclaimed = Delivery.objects.filter(pk=delivery.pk, due_at=delivery.due_at)
                unclaimed.update(due_at=timezone.now())
        return not Delivery.objects.filter(status="pending").exists()

    wait_until(hurry, 120)

    assert set(arrived) == {f"Number {number}" for number in range(1000)}
    assert arrived.total() <= 1000 + 4  # Only what the killed one had under way comes twice.
    survivor.send_signal(signal.SIGTERM)
    assert survivor.wait(30) == 0


def test_a_sender_outlives_its_database_connection(postgres, stack, webhook, receiver):
    stack.enter_context(running(WATCH, environment()))
    App()
    wait_until(Delivery.objects.filter(status="delivered").exists)
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid != pg_backend_pid()"
        )

    App()

    assert wait_until(lambda: len(receiver.requests) == 2)


@pytest.mark.slow
def test_the_recipe_for_celery(
    transactional_db, stack, start_redis, shop, tmp_path, configure, monkeypatch, webhook, receiver
):
    start_redis()
    module, broker = shop("celery"), {"CELERY_BROKER_URL": start_redis.url}
    (tmp_path / "shop_app.py").write_text(
        f"import celery\napp = celery.Celery(include=[{module!r}])"
    )
    worker = ["-m", "celery", "--app=shop_app", "worker", "--pool=solo", "--without-mingle"]
    stack.enter_context(
        running([sys.executable, *worker], environment() | broker | {"PYTHONPATH": str(tmp_path)})
    )
    monkeypatch.setenv(*broker.popitem())
    configure(DELIVERY_TASK=f"{module}.deliver.delay")

    App()

    wait_until(Delivery.objects.filter(status="delivered").exists)
    assert receiver.requests[0].verified_with(webhook["secret"])["type"] == "client.created"
