"""Each error page tells a member what they can do next, and links back to the product."""

import io
from datetime import timedelta
from html import unescape

import pytest
from django.core.management import call_command

from connected_apps.models import Client
from example_project.demo.sample_data import load_admin_role
from tests.support.app import FORM, REDIRECT_URI, App, encode
from tests.support.documents import FakeInternet
from tests.support.factories import MemberFactory, ResourceServerFactory
from tests.support.user_agent import UserAgent

WAY_BACK = 'href="/dashboard/">Go to Papers</a>'
RETRY = 'href="">Try again</a>'


@pytest.fixture(autouse=True)
def _product(configure):
    configure(PRODUCT_NAME="Papers", PRODUCT_URL="/dashboard/")


def check(page, advice, *, status=400, offers_retry=False):
    assert page.status_code == status
    assert advice in unescape(page.text)
    assert WAY_BACK in page.text
    assert (RETRY in page.text) is offers_retry
    assert status == 429 or offers_retry or "try again" not in page.text.lower()


def registered(client, agent):
    metadata = {"redirect_uris": [REDIRECT_URI], "token_endpoint_auth_method": "none"}
    return App(agent, client.post("/v1/oauth2/register", metadata, "application/json").json())


def test_an_agent_whose_registration_was_cleaned_up(client, agent, clock):
    app = registered(client, agent)
    clock.shift(timedelta(days=8))
    call_command("connected_apps_cleanup", stdout=io.StringIO())

    check(app.authorize(), "remove the connection to this site and add it again")


def test_a_disabled_client(app):
    Client.objects.update(is_active=False)

    check(app.authorize(), "ask this site's support to enable it")


@pytest.mark.parametrize("fault", [{"redirect_uri": "https://other.example"}, {"client_id": None}])
def test_a_fault_of_the_app(app, fault):
    check(app.authorize(**fault), "Send the details below to the app's developer")


def test_a_fault_of_the_site(app, settings):
    app.agent, settings.LOGIN_URL = UserAgent(), "no-such-page"

    check(app.authorize(), "Send the details below to this site's support", status=500)


@pytest.mark.parametrize(
    "gone", [{"stored_request": "a"}, {"request_uri": "urn:ietf:params:oauth:request_uri:a"}]
)
def test_an_expired_request(app, gone):
    check(app.authorize(**gone), "Go back to the app and start again")


def test_an_expired_sign_in_link(agent):
    check(agent.get("/oauth2/sign-in", {"code": "a"}), "Go back to the app and open it again")


def test_a_metadata_document_that_is_unavailable(app, configure, monkeypatch):
    configure(CLIENT_ID_METADATA_DOCUMENTS=True)
    FakeInternet(monkeypatch)

    page = app.authorize(client_id="https://app.example/client.json")

    check(page, "Try again in a moment", offers_retry=True)


def test_a_fault_of_an_unverified_app(client, agent):
    url = registered(client, agent).authorization_url(response_type="token")

    check(agent.get(url, headers={"Sec-Fetch-Dest": "document"}), "Go on only if you know")


@pytest.mark.parametrize(("rate", "unit"), [("1/m", "minute"), ("1/1000d", "hours")])
def test_wrong_device_codes(agent, configure, clock, rate, unit):
    configure(RATE_LIMITS={"wrong_device_code": rate})

    wrong, limited = (agent.get("/oauth2/device", {"user_code": "B"}) for _ in range(2))

    check(wrong, "start again on your device")
    check(limited, "then try again", status=429, offers_retry=True)
    assert unit in limited.text


def test_a_clients_post_cannot_be_retried_by_a_link(app, configure, clock):
    configure(RATE_LIMITS={"long_request": "1/m"})
    body = encode(app.request(state="s" * 2000))

    _, limited = (app.agent.post("/oauth2/authorize", body, FORM) for _ in range(2))

    check(limited, "then try again", status=429)


def test_a_device_whose_resource_is_gone(agent):
    server = ResourceServerFactory()
    codes = App(agent, device_grant_allowed=True).device_codes(resource=server.url)
    server.delete()

    check(agent.get(codes["verification_uri_complete"]), "Start again on your device")


def test_asking_for_an_app(app, member):
    load_admin_role()
    MemberFactory(organization=member.organization, roles=["app_admin"])
    link = f"/oauth2/ask/{member.id}/{app.id}"

    check(app.agent.get(link), "There is no need to ask", status=200)
    Client.objects.update(is_active=False)
    check(app.agent.get(link), "contact your organization's administrator", status=404)


def test_the_sign_out_pages(agent):
    question = agent.get("/oauth2/logout")

    check(agent.submit(question, decision="stay"), "still signed in", status=200)
    check(agent.submit(question, decision="sign_out"), "You are signed out", status=200)
