"""“Why did it fail?”, on a client's page."""

from datetime import timedelta
from urllib.parse import quote

import pytest
from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

from connected_apps.models import RefusedRequest
from tests.support.app import REDIRECT_URI, App, basic
from tests.support.console import url
from tests.support.flows import run_every_flow


def stored():
    return str(list(RefusedRequest.objects.values()))


@pytest.mark.parametrize(
    ("mistake", "endpoint", "said"),
    [
        (lambda app: app.authorize(redirect_uri=f"{REDIRECT_URI}/"), "authorize", "callback/<"),
        (lambda app: app.authorize(scope="read:documnets"), "authorize", "read:documnets"),
        (lambda app: app.post("token", {"Authorization": basic(app.id, "x")}), "token", "secret"),
        (lambda app: app.exchange(app.code(), code_verifier="v" * 43), "token", "code_verifier"),
        (lambda app: app.exchange(app.code(), redirect_uri="https://b.example"), "token", "b.exa"),
        (lambda app: app.post("token", grant_type="password"), "token", "grant_type"),
        (lambda app: app.userinfo(app.tokens(scope="email")["access_token"]), "userinfo", "openid"),
    ],
)
def test_the_page_says_when_where_and_why(console, app, agent, mistake, endpoint, said):
    bystander = App(agent)

    mistake(app)

    panel = console.page(url(app.model)).text.split('id="refusals"')[1].split("</section>")[0]
    assert "Just now" in panel
    assert f"· {endpoint} ·" in panel
    assert said in panel
    assert "has been refused lately" in console.page(url(bystander.model)).text


def test_no_secret_is_kept(app, agent):
    secrets = run_every_flow(agent)
    token = app.tokens()["access_token"]
    app.authorize(scope=app.secret)
    app.authorize(redirect_uri=f"https://me:hunter2@b.example/{token}?key=hunter3")

    assert "b.example" in stored()
    for secret in (*secrets, app.secret, token, "hunter2", "hunter3"):
        assert secret not in stored()


@pytest.mark.parametrize(
    "uri",
    [
        quote("https://b.example/cb?key=hunter2", safe=""),
        quote("https://me:hunter2@b.example/cb", safe=""),
        "https://b.example/cb?key=a' hunter2",
        "https://b.example/hunter2-Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7Zq7",
    ],
)
def test_nor_is_what_may_be_the_partners_secret(app, uri):
    app.authorize(redirect_uri=uri)

    assert "b.example" in stored()
    assert "hunter2" not in stored()


def test_markup_stays_text(console, app):
    shown = app.authorize(redirect_uri="https://b.example/<img src=x>")

    for page in (shown, console.page(url(app.model))):
        assert "https://b.example/&lt;img src=x&gt;" in page.text


def test_a_success_or_a_waiting_device_does_not_touch_the_list(agent):
    app = App(agent, device_grant_allowed=True)

    with CaptureQueriesContext(connection) as queries:
        app.userinfo(app.tokens()["access_token"])
        app.poll(app.device_codes())

    assert [query for query in queries if "refusedrequest" in query["sql"]] == []


def test_a_flood_makes_few_writes(app, agent, clock):
    apps = [app, *(App(agent) for _ in range(7))]
    for _ in range(3):
        app.post("token", grant_type="password")
    assert RefusedRequest.objects.count() == 1
    for each in apps:
        for number in range(12):
            each.authorize(redirect_uri=f"https://b.example/{number}")

    assert app.model.refused_requests.count() == 10
    assert RefusedRequest.objects.count() == 60


def test_only_the_latest_are_kept_and_not_for_long(app, clock):
    for number in (*range(25), 10):
        clock.shift(timedelta(minutes=1))
        app.authorize(redirect_uri=f"https://b.example/{number}")

    kept = [int(each.value.rpartition("/")[2]) for each in app.model.refused_requests.all()]
    assert kept == [10, *range(24, 10, -1), *range(9, 4, -1)]
    clock.shift(timedelta(days=31))
    call_command("connected_apps_cleanup")
    assert not RefusedRequest.objects.exists()
