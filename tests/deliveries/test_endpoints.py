"""Webhook endpoints and their secrets."""

import io
import json
from datetime import timedelta

import pytest
from django.core.management import CommandError, call_command
from standardwebhooks.webhooks import WebhookVerificationError

from connected_apps.models import AuditEvent, Delivery, WebhookEndpoint
from tests.support.app import App, ok
from tests.support.console import ROOT, Console, errors, url
from tests.support.factories import MemberFactory, UserFactory
from tests.support.management import ORGANIZATIONS, error
from tests.support.receiver import DELIVERIES, WEBHOOKS
from tests.support.user_agent import UserAgent


def create(*arguments):
    call_command("connected_apps_create_webhook", *arguments, stdout=(out := io.StringIO()))
    return json.loads(out.getvalue())


def test_the_library_verifies_a_delivery_and_refuses_an_altered_one(app, member, webhook, receiver):
    app.tokens(scope="openid")

    [request] = receiver.take()

    event = request.verified_with(webhook["secret"])
    assert list(event) == ["type", "timestamp", "data"]
    assert event["type"] == "grant.created"
    assert event["data"].items() >= {
        ("id", member.grants.get().id),
        ("organization_id", member.organization_id),
        ("member_id", member.id),
        ("client_id", app.id),
    }
    assert request.headers["svix-signature"] == request.headers["webhook-signature"]
    request.body = request.body.replace("created", "revoked")
    with pytest.raises(WebhookVerificationError):
        request.verified_with(webhook["secret"])


def test_both_secrets_sign_for_a_day_after_a_rotation(clock, api, webhook, receiver):
    path, old = f"{WEBHOOKS}/{webhook['webhook_id']}", webhook["secret"]
    new = ok(api.post(f"{path}/secret/rotate"))["webhook"]["secret"]
    clock.shift(timedelta(hours=23))
    ok(api.post(f"{path}/test"))
    [during] = receiver.take()
    assert during.verified_with(old) == during.verified_with(new)

    clock.shift(timedelta(hours=1))
    ok(api.post(f"{path}/test"))
    [after] = receiver.take()

    assert after.verified_with(new)["type"] == "webhook_endpoint.tested"
    assert after.verified_with(new)["data"]["organization_id"] is None
    with pytest.raises(WebhookVerificationError):
        after.verified_with(old)


def test_a_secret_is_shown_once_and_stored_encrypted(api, webhook):
    shown = [ok(api.get(WEBHOOKS)), ok(api.get(f"{WEBHOOKS}/{webhook['webhook_id']}"))]
    stored = [*WebhookEndpoint.objects.values(), *AuditEvent.objects.values()]

    assert webhook["secret"].startswith("whsec_")
    assert webhook["secret"][6:40] not in str([shown, stored])
    assert "/hook" not in str(list(AuditEvent.objects.values()))


def test_secrets_outlive_a_change_of_the_secret_key(api, webhook, receiver, settings):
    first, settings.SECRET_KEY = settings.SECRET_KEY, "another-" * 8
    settings.SECRET_KEY_FALLBACKS = [first]
    call_command("connected_apps_reencrypt_keys", stdout=io.StringIO())
    settings.SECRET_KEY_FALLBACKS = []
    ok(api.post(f"{WEBHOOKS}/{webhook['webhook_id']}/test"))

    assert receiver.take()[0].verified_with(webhook["secret"])


def test_a_secret_that_cannot_be_read_is_replaced_by_a_rotation(
    clock, api, webhook, receiver, settings
):
    path, settings.SECRET_KEY = f"{WEBHOOKS}/{webhook['webhook_id']}", "another-" * 8
    ok(api.post(f"{path}/test"))
    assert receiver.take() == []
    assert "decrypt" in Delivery.objects.get().attempts[0]["error"]

    secret = ok(api.post(f"{path}/secret/rotate"))["webhook"]["secret"]
    clock.shift(6)

    assert receiver.take()[0].verified_with(secret)
    assert not WebhookEndpoint.objects.get().is_rotating


def test_an_organizations_endpoint_hears_of_no_other(app, receiver, api):
    secret = create(receiver.url, "--organization", "acme")["secret"]
    app.tokens()
    app.agent = UserAgent(MemberFactory(roles=["editor"]).user)
    app.tokens()
    App()
    ok(api.post(ORGANIZATIONS, organization_name="Other"))

    [request] = receiver.take()

    assert request.verified_with(secret)["type"] == "grant.created"
    assert "webhook" not in api.get(f"{ORGANIZATIONS}/acme/activity").text
    ok(api.delete(f"{ORGANIZATIONS}/acme"))
    assert not WebhookEndpoint.objects.exists()


def test_an_endpoint_takes_the_types_that_it_chose_while_enabled(agent, api, receiver):
    path = f"{WEBHOOKS}/{create(receiver.url, '--event-type', 'grant.created')['webhook_id']}"
    App(agent).tokens()
    assert receiver.types() == ["grant.created"]

    ok(api.put(path, event_types=[]))
    App(agent).tokens()
    assert receiver.types() == ["client.created", "grant.created"]

    App()
    ok(api.put(path, status="inactive"))
    App()
    assert receiver.types() == []
    assert error(api.post(f"{path}/test")) == (400, "bad_request")
    [failed] = ok(api.get(DELIVERIES, status="failed"))["deliveries"]
    assert error(api.post(f"{DELIVERIES}/{failed['delivery_id']}/resend")) == (400, "bad_request")

    ok(api.delete(path))
    assert error(api.get(path)) == (404, "webhook_not_found")
    assert ok(api.get(DELIVERIES))["deliveries"] == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"url": "http://hooks.example/"}, "https"),
        ({"url": "https://hooks.example/\r\nX: y"}, "url"),
        ({"event_types": ["grant.made"]}, "grant.made"),
        ({"event_types": ["client.created"], "organization_id": "acme"}, "client.created"),
    ],
)
def test_a_bad_endpoint_is_refused(api, member, body, cause):
    response = api.post(WEBHOOKS, **{"url": "https://hooks.example/", **body})

    assert response.status_code == 400
    assert cause in response.json()["error_message"]
    assert not WebhookEndpoint.objects.exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--organization", "none"], "no organization"), (["--event-type", "x"], "no event type")],
)
def test_the_command_names_what_is_wrong(db, options, cause):
    with pytest.raises(CommandError, match=cause):
        create("https://hooks.example/", *options)


def test_in_the_console(clock, signing_key, receiver):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    assert "https" in errors(console.fill("webhookendpoint/add/", url="ftp://hooks.example"))
    secret = console.fill("webhookendpoint/add/", url=receiver.url).context["secret"]
    endpoint = WebhookEndpoint.objects.get()
    assert console.fill(url(endpoint), name="Log").status_code == 302
    console.operate(endpoint, "send_test")
    assert "nothing sends" not in console.page("overview/").text

    clock.shift(timedelta(minutes=3))
    assert "1 delivery is waiting, and nothing sends it" in console.page("overview/").text
    receiver.answer_with(503)
    [first], delivery = receiver.take(), Delivery.objects.get()
    assert "nothing sends" not in console.page("overview/").text
    assert "HTTP 503" in console.page(url(delivery)).text
    assert "HTTP 503" in console.page(f"{ROOT}/delivery/").text

    console.operate(delivery, "resend")
    [second] = receiver.take()
    assert second.verified_with(secret) == first.verified_with(secret)
    assert "Retrying" in console.page("webhookendpoint/").text
    console.post(
        f"{ROOT}/delivery/", {"action": "resend_selected", "_selected_action": delivery.id}
    )
    assert len(receiver.take()) == 1
    assert secret not in console.page(url(endpoint)).text
    assert console.remove(endpoint).status_code == 302
    assert not Delivery.objects.exists()
