"""Retries, slow receivers and task queues."""

import socket
import threading
from datetime import timedelta

import django
import pytest
from django.core.management import call_command
from django.db import transaction
from django.utils import timezone

from connected_apps import deliveries
from connected_apps.models import Delivery, WebhookEndpoint
from tests.support.app import App, ok
from tests.support.console import Console
from tests.support.factories import UserFactory
from tests.support.management import error
from tests.support.processes import free_port
from tests.support.receiver import DELIVERIES, WEBHOOKS, receiving, send

handed_over = []


def broken_queue(delivery_id):
    raise ConnectionError


def test_no_request_waits_and_a_rolled_back_change_is_not_told(webhook, receiver):
    with transaction.atomic():
        App(name="Undone")
        transaction.set_rollback(True)
    App(name="Kept")

    assert receiver.requests == []
    assert [event["data"]["details"]["name"] for event in receiver.events()] == ["Kept"]
    assert send() == "0 delivered, 0 failed"


def test_it_backs_off_for_three_days_under_one_id(clock, api, webhook, receiver):
    App()
    receiver.answer_with(500)
    started, ids = timezone.now(), []
    while due_at := Delivery.objects.get().due_at:
        clock.move_to(due_at - timedelta(seconds=1))
        assert receiver.take() == []
        clock.shift(1)
        [request] = receiver.take()
        assert request.verified_with(webhook["secret"])
        ids.append(request.headers["webhook-id"])

    [failed] = ok(api.get(DELIVERIES, webhook_id=webhook["webhook_id"]))["deliveries"]
    assert timedelta(days=3) < timezone.now() - started < timedelta(days=4)
    assert (failed["status"], ids) == ("failed", [failed["delivery_id"]] * 11)
    assert [attempt["http_status"] for attempt in failed["attempts"]] == [500] * 11

    receiver.answer_with(200)
    ok(api.post(f"{DELIVERIES}/{ids[0]}/resend"))
    assert send() == "1 delivered, 0 failed"
    assert error(api.post(f"{DELIVERIES}/none/resend")) == (404, "delivery_not_found")


def test_a_redirect_is_a_failure_and_is_not_followed(webhook, receiver):
    App()
    receiver.answer_with(307)

    assert [request.path for request in receiver.take()] == ["/hook"]
    assert Delivery.objects.get().status == "pending"


def test_gone_disables_the_endpoint(webhook, receiver):
    App()
    receiver.answer_with(410)

    send()

    assert Delivery.objects.get().status == "failed"
    assert not WebhookEndpoint.objects.get().is_active


def drip(receiver, file):
    file.write(b"HTTP/1.1 ")
    while not receiver.closing.wait(0.1):
        file.write(b"X")


@pytest.mark.parametrize(
    ("misbehave", "cause"),
    [
        (lambda receiver, file: receiver.closing.wait(30), "No answer came in 1 seconds"),
        (drip, "No answer came in 1 seconds"),
        (lambda receiver, file: file.write(b"Hello\r\n"), "not valid HTTP"),
        (lambda receiver, file: None, "closed connection"),
    ],
)
def test_a_bad_answer_is_recorded_and_retried(configure, webhook, receiver, misbehave, cause):
    configure(DELIVERY_TIMEOUT_SECONDS=1)
    receiver.answer = lambda request, file: misbehave(receiver, file) and None
    App()

    assert send() == "0 delivered, 1 failed"

    delivery = Delivery.objects.get()
    assert cause in delivery.attempts[0]["error"]
    assert delivery.status == "pending"


def test_a_slow_receiver_holds_up_no_other(webhook, receiver, api):
    """The slow one answers only once the other has had everything."""
    all_came = threading.Event()
    receiver.answer = lambda request, file: 204 if all_came.wait(10) else 500
    with receiving() as quick:
        quick.answer = lambda request, file: (len(quick.requests) == 30 and all_came.set()) or 204
        ok(api.post(WEBHOOKS, url=quick.url))
        for _ in range(30):
            App()

        assert send() == "60 delivered, 0 failed"


def test_a_receiver_that_is_down(api):
    ok(api.post(WEBHOOKS, url=f"http://127.0.0.1:{free_port()}/secret-path"))
    App()

    send()

    [attempt] = Delivery.objects.get().attempts
    assert "refused" in attempt["error"]
    assert "secret-path" not in attempt["error"]


@pytest.mark.parametrize(
    "address", ["127.0.0.1", "10.0.0.1", "169.254.1.1", "::1", "::ffff:10.0.0.1", "2002:a00:1::"]
)
def test_a_self_registered_client_is_called_at_no_private_address(agent, monkeypatch, address):
    app = App(
        agent, creation_method="dynamic_registration", backchannel_logout_uri="https://a.example/"
    )
    app.tokens()
    agent.logout()
    connected = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *a, **k: [(0, 0, 0, "", (address, 443))])
    monkeypatch.setattr(socket, "create_connection", lambda *a: connected.append(a))

    send()

    assert Delivery.objects.get().attempts[0]["error"].endswith(f"not public: {address}.")
    assert connected == []


def test_each_is_handed_to_the_hosts_queue_after_the_commit(
    configure, webhook, receiver, django_capture_on_commit_callbacks
):
    configure(DELIVERY_TASK=f"{__name__}.handed_over.append")
    with django_capture_on_commit_callbacks(execute=True):
        App(), App()
        assert handed_over == []

    for _ in range(2):
        deliveries.deliver(handed_over[0])

    assert [request.headers["webhook-id"] for request in receiver.requests] == handed_over[:1]
    deliveries.deliver()
    assert [request.headers["webhook-id"] for request in receiver.requests] == handed_over
    handed_over.clear()


def test_first_attempts_by_a_queue_do_not_hide_that_nothing_retries(clock, webhook):
    App()
    clock.shift(timedelta(hours=1))
    App()

    deliveries.deliver(Delivery.objects.latest("created_at").id)

    console = Console(UserFactory(is_staff=True, is_superuser=True))
    assert "1 delivery is waiting" in console.page("overview/").text


def test_a_broken_queue_loses_nothing(
    configure, webhook, receiver, django_capture_on_commit_callbacks
):
    configure(DELIVERY_TASK=f"{__name__}.broken_queue")
    with django_capture_on_commit_callbacks(execute=True):
        App()

    assert receiver.types() == ["client.created"]


@pytest.mark.skipif(django.VERSION < (6,), reason="Tasks came with Django 6.0.")
def test_the_recipe_for_djangos_tasks(
    shop, configure, webhook, receiver, django_capture_on_commit_callbacks
):
    configure(DELIVERY_TASK=f"{shop('django.tasks')}.deliver.enqueue")
    with django_capture_on_commit_callbacks(execute=True):
        App()

    assert len(receiver.requests) == 1


def test_cleanup_keeps_finished_ones_for_thirty_days(clock, webhook):
    App(), send(), App()
    for days, statuses in ((29, ["delivered", "pending"]), (2, ["pending"])):
        clock.shift(timedelta(days=days))
        call_command("connected_apps_cleanup", verbosity=0)
        assert sorted(Delivery.objects.values_list("status", flat=True)) == statuses
