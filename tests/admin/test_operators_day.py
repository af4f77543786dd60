"""The console's operations in Chromium. test_themes.py runs this again under each theme."""

import os
import re

import pytest
from playwright.sync_api import expect

from connected_apps.models import Client, CustomAttribute, Grant, Role, SigningKey
from tests.support.console import ROOT, Console, url
from tests.support.factories import MemberFactory, OrganizationFactory, UserFactory
from tests.support.processes import wait_until

THEME = os.environ.get("THEME")

#: What is on the page but cannot be read: a box with no border, or a squeezed panel.
_ILLEGIBLE = """() => {
  const shown = (selector) =>
    [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
  const boxes = shown(":is(fieldset, .form-row, .ca-narrow) :is(textarea, select, input)").filter(
    (each) => each.name && !each.matches("[type=checkbox], [type=radio], .admin-autocomplete"));
  return [
    ...boxes.filter((each) => getComputedStyle(each).borderTopWidth == "0px"),
    ...shown(".ca-facts dd").filter((each) => each.offsetWidth < 150),
    ...shown(".ca-button").filter(
      (each) => getComputedStyle(each).backgroundColor == "rgba(0, 0, 0, 0)"),
  ].map((each) => each.outerHTML);
}"""


class Operator:
    def __init__(self, page, issuer):
        self.page, self.issuer = page, issuer
        self.user = UserFactory(is_staff=True, is_superuser=True)
        cookie = Console(self.user).cookies["sessionid"]
        page.context.add_cookies([{"name": cookie.key, "value": cookie.value, "url": issuer}])
        page.emulate_media(reduced_motion="reduce")

    def open(self, path):
        self.page.goto(self.issuer + (path if path.startswith("/") else f"{ROOT}/{path}"))
        self.read()

    def read(self):
        expect(self.page.locator("html")).to_be_visible()  # Unfold hides it until it has started.
        assert self.page.evaluate(_ILLEGIBLE) == []

    def follow(self, control):
        with self.page.expect_navigation():
            control.click()
        self.read()

    def press(self, *names):
        for name in names:
            self.follow(self.page.get_by_role("button", name=name, exact=True))

    def add(self, model):
        self.open(f"{model}/")
        self.follow(self.page.locator(f"a[href$='/{model}/add/']:visible").last)

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()


@pytest.mark.slow
def test_an_operators_day(page, issuer, app, member):
    """One test, because starting the browser takes longer than any of its steps."""
    operator = Operator(page, issuer)
    operator.open("overview/")
    operator.sees("Five steps to your first token")
    assert page.locator(f"link[href*='/static/{THEME or 'admin'}/']").count()

    register_a_client(operator)
    try_a_client(operator, app)
    rotate_a_secret(operator, app)
    disable_and_revoke(operator, app)
    rotate_and_revoke_a_key(operator, app)
    add_and_delete_a_role(operator)
    find_and_edit_a_member(operator, member)


def register_a_client(operator):
    page = operator.page
    operator.add("client")
    page.fill("[name=name]", "Calendar")
    page.get_by_label("Machine to machine").check()
    expect(page.locator("[name=redirect_uris]")).to_be_hidden()
    page.get_by_label("Third party, confidential").check()
    page.fill("[name=redirect_uris]", "https://calendar.example/callback")
    operator.press("Save")

    client = Client.objects.get(name="Calendar")
    operator.sees(client.id)
    operator.sees(re.compile(rf"cas_\S+{client.secret_last_four}"))


def try_a_client(operator, app):
    page = operator.page
    own = MemberFactory(user=operator.user, roles=["editor"])
    operator.open(url(app.model))
    operator.follow(page.get_by_role("link", name="Try it"))
    operator.press("Sign in through this app")
    page.get_by_label("Read your documents").uncheck()
    operator.press("Allow", "Refresh")
    token = page.locator("#trial-token code").inner_text().partition("=")[2]
    assert "read:documents" not in app.introspect(token).json()["scope"]

    operator.follow(page.get_by_role("link", name="Back to the client"))
    wait_until(lambda: not app.is_active(token), 15)

    page.clock.install()
    operator.open(url(app.model, "try"))
    operator.press("Sign in through this app", "Allow")
    page.clock.fast_forward("05:00")
    operator.sees("This trial has ended")
    own.delete()


def rotate_a_secret(operator, app):
    page = operator.page
    operator.open(url(app.model))
    expect(page.locator(".ca-facts").get_by_text(app.id)).to_be_visible()
    operator.press("Make a new secret")
    app.secret = page.locator("#credential-secret code").inner_text()
    operator.follow(page.get_by_role("link", name="Continue"))
    operator.press("Retire the old secret", "Retire the old secret")

    operator.sees("Only the new secret works now")
    assert app.is_active(app.tokens()["access_token"])


def disable_and_revoke(operator, app):
    operator.press("Disable")
    expect(operator.page.get_by_role("heading", name="Disable")).to_be_visible()
    expect(operator.page.get_by_role("heading", name=app.model.name)).to_be_visible()
    operator.press("Disable")
    assert not Client.objects.get(pk=app.id).is_active

    operator.press("Enable", "Revoke all grants", "Revoke all grants")
    assert Grant.objects.get().revoked_at


def rotate_and_revoke_a_key(operator, app):
    token, leaked = app.tokens()["access_token"], SigningKey.objects.get()
    operator.open("signingkey/")
    operator.press("Rotate")
    assert SigningKey.objects.count() == 2

    operator.follow(operator.page.get_by_role("link", name=leaked.kid[:12]))
    operator.press("Revoke now", "Revoke now")
    operator.open("tokeninspector/")
    operator.page.fill("#token", token)
    operator.press("Inspect")
    operator.sees("Not active")
    assert not app.is_active(token)


def add_and_delete_a_role(operator):
    page = operator.page
    operator.add("role")
    page.fill("[name=id]", "auditor")
    read, every = page.get_by_label("read", exact=True), page.get_by_label("every action").first
    every.check()
    expect(read).to_be_checked()
    expect(read).to_be_disabled()
    every.uncheck()
    read.check()
    operator.press("Save")
    assert Role.objects.get(id="auditor").permissions == {"documents": ["read"]}
    expect(page.locator("#role-table").get_by_text("auditor")).to_be_visible()

    page.check(".action-select[value=auditor]")
    page.select_option("[name=action]", "delete_selected")
    operator.follow(page.locator("button[name=index]"))
    operator.follow(page.get_by_role("button", name=re.compile("Yes, I.m sure")))
    assert not Role.objects.filter(id="auditor").exists()


def find_and_edit_a_member(operator, member):
    page = operator.page
    OrganizationFactory.create_batch(20)
    for kind in CustomAttribute.Type:
        choices = ["gold"] if kind == "choice" else []
        CustomAttribute.objects.create(id=f"a_{kind}", type=kind, choices=choices)
    operator.open("member/")
    if THEME == "unfold":
        page.get_by_text("Filters").first.click()
    page.get_by_placeholder("Or paste an ID").fill(member.organization.id)
    with page.expect_navigation(url=f"**/?organization={member.organization.id}"):
        page.keyboard.press("Enter")

    operator.follow(page.locator("#result_list").get_by_role("link", name=str(member)))
    page.get_by_label("viewer").check()
    if THEME == "jazzmin":
        page.get_by_role("tab", name="Custom attributes").click()
    page.select_option("[name=attribute_a_choice]", "gold")
    page.fill("[name=attribute_a_number]", "1.5")
    operator.read()
    with page.expect_navigation():
        page.keyboard.press("Enter")  # It saves, although "Revoke" is the first button.
    member.refresh_from_db()
    assert member.custom_attributes == {"a_choice": "gold", "a_number": 1.5}
    assert member.roles.count() == 2
    assert member.grants.filter(revoked_at=None).exists()

    operator.open(url(member))
    operator.press("Revoke", "Revoke")
    assert not member.grants.filter(revoked_at=None).exists()
