"""A page that was opened before someone else changed its object."""

import pytest

from connected_apps.core.clients import client_secrets, lifecycle
from connected_apps.core.deliveries import endpoints
from connected_apps.core.events import changes
from connected_apps.core.governance import access_requests, app_rules
from connected_apps.models import (
    AppRule,
    AuditEvent,
    Client,
    Delivery,
    Grant,
    Member,
    Role,
    SigningKey,
    WebhookEndpoint,
)
from tests.support.app import App
from tests.support.console import ROOT, Console, errors, said, url
from tests.support.factories import MemberFactory, UserFactory


@pytest.fixture
def other(db):
    return Console(UserFactory(username="olga", is_staff=True, is_superuser=True))


@pytest.fixture
def endpoint(db):
    endpoints.create(endpoint := WebhookEndpoint(url="https://hooks.example"))
    return endpoint


def count(kind):
    return AuditEvent.objects.filter(kind=kind).count()


class TestChangeForm:
    def test_keeps_what_was_typed_and_shows_the_other_change(self, console, other, member):
        page = console.page(url(member))
        other.fill(url(member), status="pending", roles=["viewer"], trusted_metadata='{"a": 1}')

        again = console.save(page, locale="fr", untrusted_metadata='{"b": 2}')

        assert "“Status”, “Roles” and “Trusted metadata”" in said(again)
        assert "olga changed" in said(again)
        assert Member.objects.get().locale == ""
        assert console.save(again).status_code == 302
        columns = "status", "roles", "trusted_metadata", "locale", "untrusted_metadata"
        expected = "pending", "viewer", {"a": 1}, "fr", {"b": 2}
        assert Member.objects.values_list(*columns).get() == expected

    def test_names_the_other_value_of_a_field_that_both_changed(self, console, other, app):
        page = console.page(url(app.model))
        other.fill(url(app.model), name="Theirs")

        again = console.save(page, name="Mine")

        assert "changed this to “Theirs”" in errors(again)
        console.save(again)
        assert Client.objects.get().name == "Mine"

    def test_a_browsers_line_breaks_are_not_an_edit(self, console, app):
        Client.objects.update(description="One\nTwo", require_pkce=True)
        page = console.page(url(app.model))
        Client.objects.update(description="New", require_pkce=False)

        console.save(console.save(page, description="One\r\nTwo"))

        assert Client.objects.values_list("description", "require_pkce").get() == ("New", False)

    def test_asks_again_after_each_further_change(self, console, other):
        role = Role.objects.get(id="editor")
        page = console.page(url(role))
        other.fill(url(role), permissions=["documents read"])
        again = console.save(page, description="Mine")
        other.fill(url(role), permissions=[])

        console.save(console.save(again))

        role.refresh_from_db()
        assert (role.description, role.permissions) == ("Mine", {})

    def test_with_damaged_values_undoes_nothing(self, console, member):
        page = console.page(url(member))
        Member.objects.update(status="deleted")

        console.save(console.save(page, _shown_values="damaged"))

        assert Member.objects.get().status == "deleted"

    def test_use_of_the_object_is_no_change(self, console, app):
        page = console.page(url(app.model))
        question = console.press(page, "Disable")
        app.tokens()

        assert console.save(page).status_code == 302
        assert "is disabled" in said(console.confirm(question))


def test_an_add_form_that_back_has_refilled_adds_no_twin_unless_asked_again(console):
    def add():
        return console.fill("client/add/", name="Job", type="m2m")

    add()
    assert add()["Location"] == url(Client.objects.get())
    add()
    assert Client.objects.count() == 2


class TestOperation:
    def test_retiring_promotes_only_the_secret_that_was_shown(self, console, other, app):
        client_secrets.start_secret_rotation(app.model)
        question = console.press(console.page(url(app.model)), "Retire the old secret")
        other.operate(app.model, "cancel_rotation")
        other.operate(app.model, "start_rotation")

        again = console.confirm(question)

        assert "olga made a new secret" in said(again)
        assert count("client.secret_rotation_completed") == 0
        assert "Only the new secret works" in said(console.confirm(again))

    def test_an_older_tab_does_not_rotate_a_webhooks_secret_again(self, console, endpoint):
        tabs = [console.press(console.page(url(endpoint)), "Rotate the secret") for _ in range(2)]

        first, second = map(console.confirm, tabs)

        assert ("whsec_" in first.text, "whsec_" in second.text) == (True, False)
        assert count("webhook_endpoint.secret_rotated") == 1

    def test_a_button_with_no_confirmation_asks_once_it_is_outdated(self, console, other, app):
        lifecycle.update(app.model, is_active=False)
        page = console.page(url(app.model))
        other.fill(url(app.model), redirect_uris="https://elsewhere.example/cb")

        question = console.press(page, "Enable")

        assert not Client.objects.get().is_active
        assert "is enabled" in said(console.confirm(question))

    @pytest.mark.parametrize(
        ("model", "name", "label", "message"),
        [
            (Client, "disable", "Disable", "was disabled already"),
            (Client, "start_rotation", "Make a new secret", "was waiting already"),
            (Grant, "revoke", "Revoke", "was revoked already"),
            (SigningKey, "revoke", "Revoke now", "was revoked already"),
        ],
    )
    def test_says_that_it_was_done_already(self, console, other, app, model, name, label, message):
        app.tokens()
        page = console.page(url(obj := model.objects.get()))
        other.operate(obj, name)
        events = AuditEvent.objects.count()

        assert message in said(console.press(page, label))
        assert AuditEvent.objects.count() == events

    def test_a_second_rotation_makes_no_key(self, console, signing_key):
        page = console.page("signingkey/")

        assert "A new key is published" in said(console.press(page, "Rotate"))
        assert "was waiting already" in said(console.press(page, "Rotate"))

    def test_revoking_an_old_grant_says_that_a_newer_one_works(self, console, other, app, member):
        app.tokens()
        page = console.page(url(member))
        other.operate(Grant.objects.get(), "revoke")
        app.tokens()

        assert "another grant, which still works" in said(console.press(page, "Revoke"))

    def test_warns_that_an_identity_provider_can_connect_the_app_again(self, console, app, member):
        issuer = member.organization.trusted_issuers.create(issuer="https://idp.example")
        grant = issuer.grants.create(kind="managed", member=member, client=app.model)

        assert "can give it new ones" in console.press(console.page(url(grant)), "Revoke").text


class TestListAction:
    def test_counts_what_was_revoked_already(self, console, other, app):
        app.tokens(), App(app.agent).tokens()
        page, grants = console.page("grant/"), list(Grant.objects.all())
        other.operate(grants[0], "revoke")

        answer = console.act(page, "revoke_selected", *grants)

        assert said(answer) == "1 grant was revoked. 1 grant was revoked already."

    def test_asks_before_sending_what_has_been_delivered_since(self, console, endpoint):
        delivery = endpoints.send_test(endpoint)
        page = console.page("delivery/")
        Delivery.objects.update(status="delivered")

        question = console.act(page, "resend_selected", delivery)

        assert count("delivery.resent") == 0
        assert said(console.confirm(question)) == "1 delivery waits for a sender."

    def test_says_what_it_left_out(self, console, endpoint):
        delivery = endpoints.send_test(endpoint)
        page = console.page("delivery/")
        assert "was waiting already" in said(console.act(page, "resend_selected", delivery))

        WebhookEndpoint.objects.update(is_active=False)

        page = console.page("delivery/")
        assert "endpoint is disabled" in said(console.act(page, "resend_selected", delivery))


@pytest.mark.parametrize("in_bulk", [False, True])
def test_a_deletion_asks_again_if_more_would_go(console, member, in_bulk):
    organization = member.organization
    question = console.page(url(organization, "delete"))
    if in_bulk:
        question = console.act(console.page("organization/"), "delete_selected", organization)
    MemberFactory(organization=organization)

    again = console.confirm(question)

    assert "Members: 2" in again.text
    assert "nothing was done" in said(again)
    console.confirm(again)
    assert not Member.objects.exists()


def test_an_object_that_is_gone_gives_a_message_and_its_list(console, app):
    form, listing = console.page(url(app.model)), console.page("client/")
    deletion, trial = console.page(url(app.model, "delete")), url(app.model, "try")
    changes.delete(Client.objects.get())

    for answer in (
        console.post(form.wsgi_request.path, follow=True),
        console.press(form, "Disable"),
        console.confirm(deletion),
        console.get(trial, follow=True),
    ):
        assert answer.wsgi_request.path == f"{ROOT}/client/"
        assert "no longer exists. Your code deleted the client Notes" in said(answer)
    assert "no longer in this list" in said(console.act(listing, "delete_selected", app.model))


def test_approving_a_request_says_what_else_it_changes(console, app, member):
    app_rules.decide(member.organization, app.model, cap=[])
    asked = access_requests.ask(member, app.model, ["read:documents"], "")
    question = console.press(console.page(url(asked)), "Approve")
    AppRule.objects.update(is_blocked=True)

    again = console.confirm(question)

    assert AppRule.objects.get().is_blocked
    assert "connect Notes. The app is blocked now. Approving it lifts that block." in again.text
    assert "its limit has the scopes" in said(console.confirm(again))


def test_a_rule_that_is_emptied_is_not_offered_for_editing(console, app, member):
    rule = app_rules.decide(member.organization, app.model, blocked=True).rule

    answer = console.fill(url(rule), is_blocked=False, _continue="1")

    assert said(console.page(answer["Location"])).endswith("so its rule is gone.")
