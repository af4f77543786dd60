import pytest
from django.contrib.admin.models import LogEntry
from django.contrib.sessions.models import Session

from connected_apps.core.clients import client_secrets
from connected_apps.models import AccessToken, AuditEvent, Client, Grant
from tests.support.app import App, basic
from tests.support.console import ROOT, errors, shown_secret, url

NEW = {"name": "Calendar", "type": "third_party", "redirect_uris": "https://calendar.example/cb"}


def accepts(app, client_id, secret):
    return app.revoke("t", headers={"Authorization": basic(client_id, secret)}).status_code == 200


def test_the_secret_is_shown_once_and_kept_nowhere(console, app):
    response = console.fill("client/add/", **NEW)

    secret, client = shown_secret(response), Client.objects.get(name="Calendar")
    assert accepts(app, client.id, secret)
    assert "no-store" in response["Cache-Control"]
    later = console.page(url(client)).text
    assert f"••••{secret[-4:]}" in later
    sessions = [session.get_decoded() for session in Session.objects.all()]
    logs = [list(model.objects.values()) for model in (AuditEvent, LogEntry)]
    assert secret not in f"{later}{sessions}{logs}"
    assert client.secret_digest not in later
    assert "messages" not in response.cookies


def test_a_public_client_gets_no_secret(console):
    response = console.fill("client/add/", **{**NEW, "type": "first_party_public"})

    assert "has no secret" in response.text
    assert Client.objects.get().secret_digest == ""


def test_a_machine_client(console):
    fields = {"name": "Sync", "type": "m2m", "scopes": "read:documents\r\nsync"}
    assert "acts for no member" in errors(console.fill("client/add/", **{**NEW, **fields}))

    assert shown_secret(console.fill("client/add/", **fields))
    console.fill(url(Client.objects.get()), name="Renamed")

    assert Client.objects.get(name="Renamed").scopes == ["read:documents", "sync"]
    assert "grant_type=client_credentials" in console.page(url(Client.objects.get())).text


def test_redirect_uris_may_be_pasted_any_way(console):
    pasted = "\ufeff https://a.example/cb \r\n\r\nhttps://b.example/cb\rhttps://a.example/cb\u00a0http://localhost/x,y"

    console.fill("client/add/", **{**NEW, "redirect_uris": pasted})

    assert Client.objects.get().redirect_uris == [
        "https://a.example/cb",
        "https://b.example/cb",
        "http://localhost/x,y",
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"redirect_uris": "https://a.example/cb\nhttp://b.example/cb"},
            "http://b.example/cb: use https",
        ),
        ({"redirect_uris": " "}, "Enter a redirect URI"),
        ({"full_access_allowed": True}, "Only a first-party"),
        ({"name": ""}, "required"),
        ({"access_token_template": '{"sub": 1}'}, "reserved"),
        ({"name": "a\x00"}, "Null characters"),
    ],
)
def test_a_bad_registration_is_explained(console, change, cause):
    assert cause in errors(console.fill("client/add/", **{**NEW, **change}))
    assert not Client.objects.exists()


def test_editing_is_audited_and_cannot_change_the_type(console, app):
    console.fill(url(app.model), name="Renamed", type="first_party")

    event = AuditEvent.objects.get(kind="client.updated")
    assert (event.details["changed"], event.actor) == (["name"], f"user:{console.user.pk}")
    assert Client.objects.values_list("name", "type").get() == ("Renamed", "third_party")


def test_the_page_shows_use_and_what_a_developer_needs(console, app):
    assert "never used" in console.page(url(app.model)).text
    app.tokens()

    page = console.page(url(app.model))

    assert "last used just now" in page.text
    assert "curl https://provider.example/v1/oauth2/token" in page.text
    assert page.context["original"].active_grants == 1
    assert page.context["original"].last_token_at >= AccessToken.objects.get().issued_at


@pytest.mark.parametrize(
    ("step", "expected"), [("complete", (False, True)), ("cancel", (True, False))]
)
def test_secret_rotation(console, app, step, expected):
    new = shown_secret(console.operate(app.model, "start_rotation"))

    console.operate(app.model, f"{step}_rotation")

    assert (accepts(app, app.id, app.secret), accepts(app, app.id, new)) == expected
    assert AuditEvent.objects.filter(kind__startswith="client.secret_rotation").count() == 2


def test_completing_warns_until_the_new_secret_has_been_used(console, app):
    new = client_secrets.start_secret_rotation(app.model)
    assert "never been used" in console.post(url(app.model, "complete_rotation")).text

    accepts(app, app.id, new)

    assert "never been used" not in console.post(url(app.model, "complete_rotation")).text
    assert accepts(app, app.id, app.secret)


def test_a_step_out_of_order_is_a_message(console, app):
    response = console.post(url(app.model, "complete_rotation"), {"confirmed": "yes"}, follow=True)

    assert "has no next secret" in response.text


def test_disabling_suspends_its_tokens(console, app):
    token = app.tokens()["access_token"]

    console.operate(app.model, "disable")
    assert app.call(token).status_code == 401
    console.operate(app.model, "enable")
    assert app.call(token).status_code == 200


def test_revoking_all_grants_spares_other_clients(console, app):
    other = App(app.agent)
    token, others = app.tokens()["access_token"], other.tokens()["access_token"]
    assert "1 grant will end" in console.post(url(app.model, "revoke_grants")).text

    console.operate(app.model, "revoke_grants")

    assert (app.is_active(token), other.is_active(others)) == (False, True)
    assert AuditEvent.objects.get(kind="grant.revoked").client_id == app.id


def test_deleting_counts_tokens_and_does_not_list_them(console, app):
    token = app.tokens()["refresh_token"]
    for _ in range(4):
        app.refresh(token)

    page = console.page(url(app.model, "delete"))
    assert "Access tokens: 5" in page.text
    assert page.context["deleted_objects"] == [f'Client: <a href="{url(app.model)}">Notes</a>']

    console.remove(app.model)
    assert [model.objects.count() for model in (Client, Grant, AccessToken)] == [0, 0, 0]
    assert AuditEvent.objects.get(kind="client.deleted").details["name"] == "Notes"


def test_deleting_several_is_audited(console):
    ids = [App().id, App().id]

    console.post(
        f"{ROOT}/client/", {"action": "delete_selected", "_selected_action": ids, "post": "yes"}
    )

    assert AuditEvent.objects.filter(kind="client.deleted").count() == 2


@pytest.mark.parametrize(("kind", "required"), [("third_party", True), ("m2m", False)])
def test_a_new_client_has_to_use_pkce_where_it_can(console, kind, required):
    uris = "https://app.example/cb" if required else ""

    console.fill("client/add/", name="New", type=kind, redirect_uris=uris)

    assert Client.objects.get().require_pkce is required
