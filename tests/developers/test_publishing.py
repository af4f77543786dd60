"""Reviews, owners and the app's own webhook."""

import json

import pytest
from standardwebhooks import Webhook

from connected_apps.core.consent import grants
from connected_apps.formats import limits
from connected_apps.models import AppReview, Client, Delivery, Grant, Organization, WebhookEndpoint
from connected_apps.sync import remove_organization
from tests.developers.conftest import READ, WRITE, Developer, text, waiting
from tests.support.app import ORGANIZATION, REDIRECT_URI, App, ok, refusal, verify
from tests.support.console import said, url
from tests.support.documents import FakeInternet
from tests.support.management import error
from tests.support.portal import Portal
from tests.support.receiver import send
from tests.support.user_agent import UserAgent

HOOK = "https://hooks.example/notes"
CLIENTS = "/v1/connected_apps/clients"


def test_both_sides_get_mail(dev, staff, mailoutbox, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        dev.send("submit", scopes=[READ])
    review = waiting()
    assert READ in staff.page(url(review)).text
    assert "Give a reason" in said(staff.post(url(review, "send_back"), follow=True))
    with django_capture_on_commit_callbacks(execute=True):
        staff.post(url(review, "send_back"), {"reason": "Add a <b>privacy</b> policy."})

    asked, answered = mailoutbox
    assert (asked.to, url(review) in asked.body) == (["staff@example.com"], True)
    assert (answered.to, "<b>privacy" in answered.body) == ([dev.member.effective_email], True)
    assert "Add a &lt;b&gt;privacy" in dev.open().text
    assert Client.objects.get().is_draft


def test_a_published_app_names_its_publisher_and_keeps_to_its_scopes(dev, published):
    Organization.objects.filter(slug="acme").update(name="Your Bank")
    page = text(published.authorize())

    assert ("<bdi>Acme</bdi>" in page, "Unverified" in page) == (True, False)
    assert ("Not reviewed for this app" in page, "with your roles" in page) == (True, False)
    assert published.tokens()["scope"] == f"openid offline_access {READ}"
    assert WRITE in dev.app_of(dev.member).tokens()["scope"]


def test_more_scopes_wait_and_fewer_hold_at_once(dev, staff, published):
    token = published.tokens()["access_token"]

    dev.send("submit", scopes=[WRITE])
    assert published.call(token).status_code == 403
    assert published.tokens()["scope"] == "openid"
    staff.operate(waiting(), "publish")

    assert published.tokens()["scope"] == f"openid {WRITE}"


def test_what_members_rely_on_waits_for_review(dev, staff, published):
    uris = [REDIRECT_URI, "https://app.example/second", "https://new.example/"]
    wish = {"name": "Renamed", "logo_url": "https://app.example/logo.png"}

    page = dev.send("save", **wish, description="Now", redirect_uris="\n".join(uris))

    assert "The others wait for review" in page.text
    client = Client.objects.get()
    assert (client.name, client.logo_url, client.description) == ("Notes", "", "Now")
    assert client.redirect_uris == uris[:2]
    assert published.authorize(redirect_uri=uris[2]).status_code == 400
    assert published.tokens()
    assert "Renamed" in staff.page(url(waiting())).text
    staff.operate(waiting(), "publish")
    assert "Renamed" in published.authorize(redirect_uri=uris[2], prompt="consent").text


def test_undoing_a_change_withdraws_its_review(dev, published):
    dev.send("save", name="Renamed")
    dev.send("save", name="Notes")

    assert not AppReview.objects.filter(status="pending").exists()


@pytest.mark.parametrize("is_published", [False, True])
def test_staff_publish_only_what_they_saw(dev, staff, request, is_published):
    if is_published:
        request.getfixturevalue("published")
        dev.send("save", name="Harmless")
    else:
        dev.send("submit", scopes=[READ])
    question = staff.press(staff.page(url(waiting())), "Publish")
    dev.send("save", name="Your Bank")

    assert "replaced by a newer review" in said(staff.confirm(question))

    client = Client.objects.get()
    assert (client.is_verified and client.name, waiting().values["name"]) == (
        is_published and "Notes",
        "Your Bank",
    )


def test_submissions_are_limited(dev, published):
    pages = [dev.send("save", name=f"Name {n}") for n in range(limits.SUBMISSIONS)]

    assert [page.status_code for page in pages[-2:]] == [200, 400]
    assert waiting().values == {"name": f"Name {limits.SUBMISSIONS - 2}"}


def test_the_limit_does_not_stop_taking_access_away(dev, published):
    for number in range(limits.SUBMISSIONS - 2):
        dev.send("save", name=f"Name {number}")
    dev.send("submit", scopes=[READ, WRITE, "offline_access"])

    assert dev.send("submit", scopes=[WRITE]).status_code == 200

    assert (Client.objects.get().published_scope, waiting().scopes) == ("", [WRITE])


def test_a_review_does_not_undo_what_staff_have_changed(dev, published, api, staff):
    dev.send("save", redirect_uris=f"{REDIRECT_URI} https://new.example/")
    ok(api.put(f"{CLIENTS}/{published.id}", redirect_urls=["https://safe.example/"]))

    assert "would undo" in said(staff.confirm(staff.press(staff.page(url(waiting())), "Publish")))

    assert Client.objects.get().redirect_uris == ["https://safe.example/"]


def test_a_deleted_owner_hears_no_more(dev, published):
    dev.send("save_webhook", url=HOOK)
    published.tokens()
    remove_organization("acme")

    assert (grants.revoke_all(Grant.objects.all()), Delivery.objects.count()) == (1, 0)


def test_a_suspension_holds_on_the_next_request(dev, staff, published):
    token = published.tokens()["access_token"]

    staff.operate(dev.client, "disable")
    page = dev.send("save", description="New", is_active="on")

    assert (published.call(token).status_code, "have suspended the app" in page.text) == (401, True)


def test_the_owner_is_suspended_and_then_deleted(dev, staff, published, outsider):
    tokens = published.tokens()
    Organization.objects.filter(slug="acme").update(is_active=False)
    assert published.call(tokens["access_token"]).status_code == 200
    assert dev.open().status_code == 404

    remove_organization("acme")
    assert published.call(tokens["access_token"]).status_code == 401
    assert refusal(published.refresh(tokens["refresh_token"]))[2] == "connected_app_not_published"
    assert "no longer offered" in published.agent.get("/oauth2/connected-apps").text
    assert "Notes" in Portal(outsider).read(f"apps/{published.id}/")

    staff.post(url(dev.client, "set_owner"), {"new_owner": " globex "})
    assert published.call(tokens["access_token"]).status_code == 200


@pytest.fixture
def registered(client, outsider):
    body = {"client_name": "Agent", "redirect_uris": [REDIRECT_URI]}
    known = client.post("/v1/oauth2/register", body, "application/json").json()
    app = App(UserAgent(outsider.user), known)
    app.model = Client.objects.get(pk=app.id)
    headers = {"Authorization": f"Bearer {known['registration_access_token']}"}
    app.change = lambda **new: client.put(
        known["registration_client_uri"], body | new, "application/json", headers=headers
    )
    return app


def test_a_mark_holds_until_the_app_changes_what_was_verified(staff, registered):
    staff.operate(registered.model, "verify")
    ok(registered.change(redirect_uris=[REDIRECT_URI, f"{REDIRECT_URI}2"]))
    assert "Unverified" not in registered.authorize().text

    ok(registered.change(client_name="Your Bank"))

    assert "Unverified" in registered.authorize().text


def test_a_registered_app_gets_an_owner(dev, staff, registered):
    token = registered.tokens()["access_token"]

    staff.post(url(registered.model, "set_owner"), {"new_owner": "acme"})
    dev.path = f"{registered.id}/"
    dev.send("save", name="Renamed")

    assert (registered.call(token).status_code, registered.change().status_code) == (200, 401)
    assert Client.objects.get(pk=registered.id).name == "Agent"
    dev.send("submit", scopes=[READ])
    review = waiting()
    dev.send("save", description="New")
    assert (waiting(), review.values["redirect_uris"]) == (review, [REDIRECT_URI])


def test_an_app_that_staff_made_gets_no_owner(dev, api):
    own = f"{CLIENTS}/{App().id}"

    assert api.put(f"{own}/owner", organization_id="acme").status_code == 400
    assert api.put(f"{own}/verification", is_verified=True).status_code == 400
    assert api.put(f"{CLIENTS}/{dev.client.pk}/verification", is_verified=True).status_code == 400


def test_the_webhook_gets_its_own_apps_endings_and_only_ids(dev, published, outsider, monkeypatch):
    secret = dev.send("save_webhook", url=HOOK).context["secret"]
    claims = verify(published.tokens()["access_token"]).claims
    App(published.agent).tokens()
    grants.revoke_all(Grant.objects.all())
    internet = FakeInternet(monkeypatch)

    send()

    ((headers, body),) = internet.posted
    assert Webhook(secret).verify(body, headers)["data"] == {
        "client_id": published.id,
        "organization_id": claims[ORGANIZATION]["organization_id"],
        "member_id": claims["sub"],
    }
    assert outsider.pk not in dev.open().text


def test_the_webhook_reaches_only_public_addresses(dev, monkeypatch):
    for private in (
        "http://127.0.0.1:8000/",
        "https://localhost/",
        "https://[::1]/",
        "https://127.1/",
    ):
        assert dev.send("save_webhook", url=private).status_code == 400
    dev.send("save_webhook", url=HOOK)
    dev.send("test_webhook")
    (internet := FakeInternet(monkeypatch)).addresses = ["10.1.2.3"]

    send()

    assert (internet.connections, "10.1.2.3" in dev.open().text) == ([], False)
    assert "actor" not in json.loads(Delivery.objects.get().payload)["data"]
    assert dev.send("rotate_webhook").context["secret"]
    dev.agree(dev.send("delete_webhook"))
    assert not WebhookEndpoint.objects.exists()


def test_a_former_owner_keeps_nothing(dev, published, outsider, api):
    dev.send("save_webhook", url=HOOK)
    page = dev.send("save", name="Renamed")

    ok(api.put(f"{CLIENTS}/{published.id}/owner", organization_id="globex"))

    assert "no longer exists" in dev.send("new_secret", page).text
    assert (
        WebhookEndpoint.objects.count(),
        AppReview.objects.filter(status="pending").count(),
    ) == (0, 0)
    assert "<bdi>Globex</bdi> as its publisher" in Developer(outsider).read(dev.path)


def test_the_management_api(dev, outsider, api, configure):
    own, queue = "/v1/b2b/organizations/globex/owned_apps", "/v1/connected_apps/reviews"
    new = {"client_name": "Sync", "client_type": "third_party", "redirect_urls": [REDIRECT_URI]}
    for forged in (
        {"client_type": "first_party"},
        {"full_access_allowed": True},
        {"status": "active"},
    ):
        assert api.post(own, **new | forged).status_code == 400
    made = ok(api.post(own, **new))["connected_app"]
    app = f"{own}/{made['client_id']}"
    assert (made["publication"], made["client_secret"][:4]) == ("draft", "cas_")
    assert [each["client_name"] for each in ok(api.get(own))["connected_apps"]] == ["Sync"]
    assert api.get(f"{own}/{dev.client.pk}").status_code == 404
    assert api.post(f"{app}/submit", scopes=["full_access"]).status_code == 400

    ok(api.post(f"{app}/submit", scopes=[READ]))
    (review,) = ok(api.get(queue, status="pending"))["app_reviews"]
    ok(api.post(decide := f"{queue}/{review['app_review_id']}/publish"))
    assert error(api.post(decide)) == (400, "app_review_not_waiting")
    renamed = ok(api.put(app, client_name="Renamed"))
    assert renamed["connected_app"]["client_name"] == "Sync"
    assert renamed["app_review"]["values"] == {"client_name": "Renamed"}
    assert ok(api.post(f"{app}/withdraw"))["app_review"]["status"] == "withdrawn"
    hook = {"url": HOOK, "client_id": made["client_id"]}
    assert [api.post("/v1/connected_apps/webhooks", **hook).status_code for _ in "12"] == [200, 400]
    ok(api.delete(app))
    configure(DEVELOPER_PAGES=False)
    assert error(api.get(own)) == (400, "developer_pages_not_enabled")
