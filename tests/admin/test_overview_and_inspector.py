from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.utils import timezone
from joserfc import jwt
from joserfc.jwk import OctKey

from connected_apps.core.deliveries import attempts, endpoints
from connected_apps.core.keys import keyring
from connected_apps.models import Client, Grant, Organization, SigningKey, WebhookEndpoint
from tests.support.app import App
from tests.support.console import ROOT


def test_the_overview(clock, console, app):
    token = app.tokens()["refresh_token"]
    clock.shift(timedelta(days=2))
    for _ in range(2):
        app.refresh(token)

    page = console.page("overview/")

    assert [bar["count"] for bar in page.context["bars"]] == [0] * 11 + [1, 0, 2]
    for text in (
        "https://provider.example/v1/oauth2/token",
        "connected_apps.W004",
        "Time to rotate",
    ):
        assert text in page.text


def test_the_overview_has_the_next_key_of_each_algorithm(console):
    waiting = keyring.rotate("ES256")

    page = console.page("overview/")

    assert [key["next"] for key in page.context["keys"]] == [None, waiting]
    assert "Signs in" in page.text


def test_a_failing_webhook_is_on_the_overview_and_a_filter_finds_it(console):
    endpoints.create(endpoint := WebhookEndpoint(url="https://hooks.example"))
    waiting, tried = endpoints.send_test(endpoint), endpoints.send_test(endpoint)
    assert "hooks.example" not in console.page("overview/").text

    attempts.record(tried, attempts.Outcome(http_status=500))

    assert "hooks.example" in console.page("overview/").text
    for state, delivery in (("retrying", tried), ("pending", waiting)):
        assert list(console.page("delivery/", state=state).context["cl"].result_list) == [delivery]
    tried.refresh_from_db()
    attempts.record(tried, attempts.Outcome(http_status=200))
    assert "hooks.example" not in console.page("overview/").text


def test_an_endpoint_that_its_receiver_disabled_is_on_the_overview(console):
    endpoints.create(endpoint := WebhookEndpoint(url="https://hooks.example"))

    attempts.record(endpoints.send_test(endpoint), attempts.Outcome(http_status=410))

    assert "hooks.example (disabled)" in console.page("overview/").text


def inspect(console, token):
    return console.post(f"{ROOT}/tokeninspector/", {"token": token})


def test_an_active_token_however_it_is_pasted(console, app, member):
    token = app.tokens()["access_token"]
    member.roles.set(["viewer"])

    page = inspect(console, f'"Authorization: Bearer {token[:70]}\r\n {token[70:]}"\n')

    diagnosis = page.context["diagnosis"]
    assert (diagnosis.active, diagnosis.access.withheld_scopes) == (True, ["write:documents"])
    assert member.id in page.text
    assert token[-40:] not in page.text


@pytest.mark.parametrize(
    ("end", "reason"),
    [
        (lambda: User.objects.filter(is_staff=False).update(is_active=False), "is not active"),
        (lambda: Client.objects.update(is_active=False), "client is disabled"),
        (lambda: Organization.objects.update(third_party_apps="NOT_ALLOWED"), "does not allow"),
        (
            lambda: Grant.objects.update(revoked_at=timezone.now()),
            "consent to this client was revoked",
        ),
        (lambda: SigningKey.objects.update(revoked_at=timezone.now()), "key that signed"),
        (lambda: Client.objects.all().delete(), "was deleted"),
    ],
)
def test_says_exactly_why_a_token_is_not_active(console, app, end, reason):
    token = app.tokens()["access_token"]
    end()

    diagnosis = inspect(console, token).context["diagnosis"]

    assert not diagnosis.active
    assert reason in diagnosis.reason


def test_says_what_else_was_pasted(clock, console, app):
    tokens, gone = app.tokens(), App(app.agent)
    expired = gone.tokens()["access_token"]
    gone.model.delete()
    foreign = jwt.encode({"alg": "HS256"}, {"iss": "<b>other</b>"}, OctKey.generate_key())
    clock.shift(3600)

    for token, reason in [
        (tokens["id_token"], "ID token"),
        (app.code(), "authorization code"),
        (tokens["access_token"], "has expired"),
        (expired, "has expired"),
        (tokens["access_token"][:-8] + "A" * 8, "altered"),
        (foreign, "another issuer"),
        ("é", "not a JWT"),
    ]:
        page = inspect(console, token)
        assert reason in page.context["diagnosis"].reason
        assert "<b>other" not in page.text


def test_inspecting_a_replaced_refresh_token_is_no_replay(clock, console, public_app):
    old = public_app.tokens()["refresh_token"]
    new = public_app.refresh(old).json()["refresh_token"]
    clock.shift(60)

    assert "has been replaced" in inspect(console, old).text
    assert public_app.is_active(new)
