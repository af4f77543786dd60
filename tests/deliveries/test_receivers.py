"""What a receiver's answer asks of us, and a receiver that has been deleted."""

import threading
import time
from datetime import timedelta

import pytest
from django.utils import timezone
from django.utils.http import http_date

from connected_apps import deliveries
from connected_apps.core.events import outbox
from connected_apps.models import Client, Delivery
from tests.support.app import App, ok
from tests.support.console import Console, url
from tests.support.documents import FakeInternet
from tests.support.factories import UserFactory
from tests.support.receiver import DELIVERIES, WEBHOOKS, receiving, send


def says(receiver, text):
    receiver.answer = lambda request, file: file.write(text.encode()) and None


def asks_for_rest(receiver, value, status=429):
    says(receiver, f"HTTP/1.1 {status} Busy\r\nRetry-After: {value}\r\n\r\n")


def owed_logouts(receiver, count=1, **fields):
    """A client, and the logout tokens that it is owed."""
    app = App(**{"backchannel_logout_uri": f"{receiver.url}/logout", **fields})
    payload = '{"sub": "member-1", "sid": "session-1"}'
    outbox.add(
        Delivery(client_id=app.id, event_type="backchannel_logout", payload=payload)
        for _ in range(count)
    )
    return Client.objects.get(pk=app.id)


def delete(client):
    outbox.keep_for_deleted(client)
    Client.objects.filter(pk=client.pk).delete()


@pytest.mark.parametrize(
    "answer",
    [
        "HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 204 Done\r\n\r\n",
        "HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 204 Done\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 9999999\r\n\r\nThe body does not matter.",
    ],
)
def test_the_final_status_alone_decides(webhook, receiver, answer):
    says(receiver, answer)
    App()

    assert send() == "1 delivered, 0 failed"


class TestRetryAfter:
    @pytest.mark.parametrize("kind", ["endpoint", "client", "deleted client"])
    def test_the_receiver_rests_and_then_gets_everything(self, clock, api, receiver, kind):
        if kind == "endpoint":
            webhook = ok(api.post(WEBHOOKS, url=receiver.url))["webhook"]
            for _ in range(30):
                api.post(f"{WEBHOOKS}/{webhook['webhook_id']}/test")
        else:
            client = owed_logouts(receiver, 30)
        if kind == "deleted client":
            delete(client)
        asks_for_rest(receiver, 3600)

        assert len(receiver.take()) == 4  # Those that were under way at once.
        receiver.answer_with(204)
        clock.shift(3599)
        assert receiver.take() == []
        clock.shift(timedelta(minutes=13))
        assert send() == "30 delivered, 0 failed"

    def test_a_later_event_waits_too_but_no_other_receiver_does(self, api, webhook, receiver):
        asks_for_rest(receiver, 60, 503)
        App(), receiver.take()
        with receiving() as other:
            ok(api.post(WEBHOOKS, url=other.url))
            App()

            for delivery in Delivery.objects.all():
                deliveries.deliver(delivery.id)

            assert (len(receiver.requests), len(other.requests)) == (0, 1)
        assert sorted(Delivery.objects.values_list("failures", flat=True)) == [0, 0, 1]

    @pytest.mark.parametrize(
        ("value", "seconds"),
        [("120", 120), ("date", 600), ("9" * 5000, 3600), ("-5", 5), ("soon", 5), ("0", 5)],
        ids=lambda value: str(value)[:8],
    )
    def test_it_is_a_number_or_a_date_within_a_cap(self, clock, webhook, receiver, value, seconds):
        asks_for_rest(receiver, http_date(time.time() + 600) if value == "date" else value)
        App(), send()

        wait = (Delivery.objects.get().due_at - timezone.now()).total_seconds()
        assert seconds - 1 <= wait <= seconds * 1.2

    @pytest.mark.parametrize("button", ["test", "resend"])
    def test_sending_by_hand_ends_the_rest(self, api, webhook, receiver, button):
        asks_for_rest(receiver, 3600)
        App(), send()
        receiver.answer_with(204)
        target = {
            "test": f"{WEBHOOKS}/{webhook['webhook_id']}",
            "resend": f"{DELIVERIES}/{Delivery.objects.get().id}",
        }

        ok(api.post(f"{target[button]}/{button}"))

        assert send() == "1 delivered, 0 failed"


def test_what_failed_together_is_retried_at_different_times(clock, api, receiver):
    owed_logouts(receiver, 8)
    receiver.answer_with(500)

    send()

    waits = {(each.due_at - timezone.now()).total_seconds() for each in Delivery.objects.all()}
    assert len(waits) > 4
    assert 5 <= min(waits) < max(waits) <= 6


def test_a_retried_logout_token_is_a_new_token(clock, api, receiver):
    owed_logouts(receiver)
    receiver.answer_with(503)

    [first] = receiver.take()
    clock.shift(6)
    [second] = receiver.take()

    assert first.logout_token().claims["jti"] != second.logout_token().claims["jti"]


class TestADeletedClient:
    def test_it_gets_the_logout_token_that_it_was_owed(self, api, receiver):
        delete(client := owed_logouts(receiver))

        [request] = receiver.take()

        assert (request.path, request.logout_token().claims["aud"]) == ("/logout", [client.id])

    def test_its_url_stays_guarded(self, api, receiver, monkeypatch):
        web = FakeInternet(monkeypatch)
        web.addresses = ["10.0.0.1"]
        uri, method = "https://app.example/logout", "dynamic_registration"
        delete(owed_logouts(receiver, backchannel_logout_uri=uri, creation_method=method))

        assert (send(), web.connections) == ("0 delivered, 1 failed", [])

    def test_it_holds_up_no_other_deleted_client(self, api, receiver):
        all_came = threading.Event()
        receiver.answer = lambda request, file: 204 if all_came.wait(10) else 500
        with receiving() as quick:
            quick.answer = lambda request, file: (len(quick.requests) > 7 and all_came.set()) or 204
            delete(owed_logouts(receiver, 8, id="123"))
            delete(owed_logouts(quick, 8))

            assert send() == "16 delivered, 0 failed"

    def test_the_console_and_the_api_name_it(self, api, receiver):
        delete(client := owed_logouts(receiver))
        console = Console(UserFactory(is_staff=True, is_superuser=True))

        [listed] = ok(api.get(DELIVERIES))["deliveries"]

        assert (listed["client_id"], listed["deleted_client_id"]) == (None, client.id)
        for page in (console.page("delivery/"), console.get(url(Delivery.objects.get()))):
            assert f"{client.id} (deleted)" in page.text
        ok(api.post(f"{DELIVERIES}/{listed['delivery_id']}/resend"))
