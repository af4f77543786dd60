"""Headless Chromium."""

import json
import os
import subprocess

import pytest
import time_machine
from playwright.sync_api import expect

from connected_apps.core.deliveries import endpoints
from connected_apps.core.keys import encryption
from connected_apps.models import AuditEvent, Client, SigningKey, WebhookEndpoint
from tests.support.app import verify
from tests.support.chromium import sign_in
from tests.support.console import ROOT, url
from tests.support.factories import PASSWORD
from tests.support.programs import require
from tests.support.user_agent import query_of


@pytest.fixture
def admin_page(issuer, member, page):
    member.user.is_staff = member.user.is_superuser = True
    member.user.save()
    page.goto(f"{issuer}{ROOT}/client/")
    sign_in(page, member.user.username, PASSWORD)
    page.wait_for_url(f"{issuer}{ROOT}/client/")
    return page


def test_registering_a_client_and_running_its_example(admin_page, issuer, member):
    require("curl")
    page = admin_page
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("link", name="Add client").click()
    page.get_by_label("Name:").fill("Calendar")
    page.get_by_label("Third party, confidential").check()
    page.get_by_label("Redirect URIs:", exact=True).fill(f"{issuer}/callback")
    page.get_by_role("button", name="Save", exact=True).click()

    page.get_by_role("button", name="Copy Client secret").click()
    expect(page.get_by_text("Copied")).to_be_visible()
    secret = page.evaluate("navigator.clipboard.readText()")
    page.reload()
    expect(page.get_by_text(f"••••{secret[-4:]}")).to_be_visible()
    assert Client.objects.count() == 1

    page.get_by_text("For the app's developer").click()
    command = page.locator("#example-curl code").inner_text()
    page.get_by_role("link", name="Approve a request").click()
    page.get_by_role("button", name="Allow").click()
    page.wait_for_url(f"{issuer}/callback?*")
    variables = {
        "PATH": os.environ["PATH"],
        "CLIENT_SECRET": secret,
        "CODE": query_of(page.url)["code"],
    }
    output = subprocess.run(["sh", "-c", command], env=variables, capture_output=True, timeout=30)

    assert verify(json.loads(output.stdout)["id_token"]).claims["sub"] == member.id


def test_rotating_the_secret_and_the_key_disturbs_no_token(admin_page, issuer, app):
    page, earlier = admin_page, app.tokens()

    page.goto(issuer + url(app.model))
    page.get_by_role("button", name="Make a new secret").click()
    app.secret = page.locator("#credential-secret code").inner_text()
    assert app.is_active(earlier["access_token"])
    page.get_by_role("link", name="Continue").click()
    page.get_by_role("button", name="Retire the old secret").click()
    expect(page.get_by_text("The old secret will stop working")).to_be_visible()
    page.get_by_role("button", name="Retire the old secret").click()
    expect(page.get_by_text("Only the new secret works now")).to_be_visible()

    page.get_by_role("link", name="Signing keys").click()
    page.get_by_role("button", name="Rotate").click()
    expect(page.get_by_text("A new key is published")).to_be_visible()
    new = SigningKey.objects.first()
    with time_machine.travel(new.signs_from):
        later = app.refresh(earlier["refresh_token"]).json()

        assert verify(later["access_token"]).header["kid"] == new.kid
        assert verify(earlier["access_token"]).header["kid"] != new.kid
        assert app.is_active(earlier["access_token"])


def press_twice(page, name):
    """The second click comes while the answer to the first is on its way."""
    network = page.context.new_cdp_session(page)
    speed = {"offline": False, "downloadThroughput": -1, "uploadThroughput": -1}
    network.send("Network.enable")
    network.send("Network.emulateNetworkConditions", {"latency": 300, **speed})
    button = page.get_by_role("button", name=name, exact=True)
    button.evaluate("button => { setTimeout(() => button.click(), 150); button.click() }")
    secret = page.locator("#credential-secret code").inner_text()
    network.detach()
    return secret


@pytest.mark.slow
def test_a_double_click_a_reload_and_back_make_one_secret(admin_page, issuer):
    page = admin_page
    endpoints.create(endpoint := WebhookEndpoint(url="https://hooks.example"))

    def make_secret(button, event):
        secret = press_twice(page, button)
        page.reload()
        page.go_back()
        assert AuditEvent.objects.filter(kind=event).count() == 1
        return secret

    page.goto(f"{issuer}{ROOT}/client/add/?name=Job&type=m2m")
    secret = make_secret("Save", "client.created")
    assert Client.objects.get().secret_last_four == secret[-4:]
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("You have already added this")).to_be_visible()

    secret = make_secret("Make a new secret", "client.secret_rotation_started")
    assert Client.objects.get().next_secret_last_four == secret[-4:]

    page.goto(issuer + url(endpoint))
    page.get_by_role("button", name="Rotate the secret").click()
    page.wait_for_url("**/rotate_secret/")
    secret = press_twice(page, "Rotate the secret")
    page.reload()
    endpoint.refresh_from_db()
    assert encryption.decrypt(endpoint.encrypted_secret, name="It") == secret
    assert AuditEvent.objects.filter(kind="webhook_endpoint.secret_rotated").count() == 1


def test_a_member_revokes_on_a_phone_by_keyboard(issuer, app, member, page):
    token = app.tokens()["access_token"]
    page.set_viewport_size({"width": 320, "height": 568})
    page.goto(f"{issuer}/oauth2/connected-apps")
    sign_in(page, member.user.username, PASSWORD)
    page.get_by_role("button", name="Revoke").wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= 320

    for key in (*["Tab"] * 5, "Enter"):  # Past the logo, the way back, and two more links.
        page.keyboard.press(key)

    expect(page.get_by_role("status")).to_contain_text("Notes no longer has access in Acme")
    assert app.call(token).status_code == 401


def test_back_onto_a_confirmation_opens_the_objects_page(admin_page, issuer, app):
    page = admin_page
    page.goto(issuer + url(app.model))
    for _step in ("ask", "confirm"):
        with page.expect_navigation():
            page.get_by_role("button", name="Disable").click()

    page.go_back()

    expect(page.get_by_role("button", name="Enable")).to_be_visible()


def test_the_audit_log_can_be_read_on_a_phone(admin_page, issuer, app):
    app.tokens()
    admin_page.set_viewport_size({"width": 390, "height": 800})
    admin_page.goto(f"{issuer}{ROOT}/auditevent/")

    assert admin_page.locator("td.field-what").first.bounding_box()["width"] > 150
