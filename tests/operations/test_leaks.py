"""Ending all tokens, and each step of docs/leaks.md."""

import json
import re
from io import StringIO
from types import SimpleNamespace

import pytest
from django.contrib.sessions.models import Session
from django.core.management import CommandError, call_command
from joserfc import jws, jwt
from joserfc.errors import JoseError
from joserfc.jwk import RSAKey

from connected_apps import models, shortcuts
from connected_apps.core.keys import encryption, keyring
from connected_apps.deliveries import deliver
from connected_apps.testing import access_token, personal_token, service_account_key
from tests.operations.test_people import columns_with
from tests.support.app import App, ok, verify
from tests.support.console import Console, said, shown_secret, url
from tests.support.factories import MemberFactory
from tests.support.flows import run_every_flow
from tests.support.management import Management, error
from tests.support.processes import ROOT
from tests.support.user_agent import UserAgent

END = "/v1/connected_apps/tokens/end"


@pytest.fixture
def world(api, member, machine, configure):
    """Two apps in two organizations, with every kind of credential."""
    configure(SESSION_EXCHANGE=True)
    other = MemberFactory(roles=["editor"], organization__slug="other")
    fields = {"type": "first_party", "full_access_allowed": True, "device_grant_allowed": True}
    apps, probes = {"notes": App(**fields), "mail": App(**fields)}, {}

    def add(name, call, *args, **kwargs):
        probes[name] = lambda: call(*args, **kwargs).status_code == 200

    for owner in (member, other):
        slug = owner.organization.slug
        for name, app in apps.items():
            app.agent = UserAgent(owner.user)
            tokens = app.tokens(scope="full_access offline_access")
            session = ok(
                api.post(
                    "/v1/b2b/sessions/exchange_access_token", access_token=tokens["access_token"]
                )
            )["session_token"]
            app.answer_device(codes := app.device_codes())
            add(f"{slug} {name} access", app.call, tokens["access_token"])
            add(f"{slug} {name} refresh", app.refresh, tokens["refresh_token"])
            add(f"{slug} {name} code", app.exchange, app.code())
            add(f"{slug} {name} device", app.poll, codes)
            authenticate = "/v1/b2b/sessions/authenticate"
            add(f"{slug} {name} session", api.post, authenticate, session_token=session)
        add(f"{slug} personal", app.call, personal_token(owner))
        add(f"{slug} key", app.call, service_account_key(owner.organization, ["viewer"]))
    add("machine", app.call, ok(machine.own_tokens())["access_token"], "/api/caller")
    return SimpleNamespace(probes=probes, machine=machine, **apps)


@pytest.mark.parametrize(
    ("whose", "ended", "counts"),
    [
        ("notes", " notes ", [2, 2, 0, 2]),
        ("machine", "machine", [1, 0, 0, 0]),
        ("acme", "acme ", [2, 2, 2, 2]),
        ("all", "", [5, 4, 4, 4]),
    ],
)
def test_it_counts_first_and_ends_those_and_no_others(api, world, whose, ended, counts):
    named = {"acme": {"organization_id": "acme"}, "all": {"all": True}}.get(whose)
    named = named or {"client_id": getattr(world, whose).id}
    kinds = ("access_tokens", "refresh_tokens", "personal_tokens", "sessions")

    answers = [ok(api.post(END, **named, dry_run=dry_run)) for dry_run in (True, False, False)]

    assert [[each[kind] for kind in kinds] for each in answers] == [counts, counts, [0] * 4]
    assert {name for name, works in world.probes.items() if not works()} == {
        name for name in world.probes if ended in name
    }
    assert world.notes.call(world.notes.tokens()["access_token"]).status_code == 200


def test_what_could_still_become_a_token_ends_and_apps_are_told(agent, member, webhook, receiver):
    app = App(agent, device_grant_allowed=True, backchannel_logout_uri=f"{receiver.url}/logout")
    app.tokens()
    codes, token = app.device_codes(), access_token(member, client=app.model, ask="write:documents")
    app.call(token, method="post", data={"title": "x"})

    shortcuts.end_tokens(app.model)

    assert app.poll(codes).json()["error"] == "expired_token"
    assert models.Approval.objects.get().status == "ended"
    deliver()
    requests = receiver.take()
    assert "/logout" in [each.path for each in requests]
    assert any("client.tokens_ended" in str(each.body) for each in requests)


@pytest.mark.parametrize(
    ("body", "refusal"),
    [
        ({}, (400, "bad_request")),
        ({"all": False}, (400, "bad_request")),
        ({"client_id": ""}, (400, "bad_request")),
        ({"all": True, "organization_id": "acme"}, (400, "bad_request")),
        ({"client_id": "none"}, (404, "connected_app_not_found")),
        ({"organization_id": "none"}, (404, "organization_not_found")),
    ],
)
def test_a_call_that_names_nothing_does_not_end_everything(api, app, body, refusal):
    token = app.tokens()["access_token"]

    assert error(api.post(END, **body)) == refusal
    for wrong in (None, "", "acme"):
        with pytest.raises(TypeError):
            shortcuts.end_tokens(wrong)
    assert app.is_active(token)


def test_the_command_asks(app, run, monkeypatch):
    token = app.tokens()["access_token"]
    monkeypatch.setattr("sys.stdin", StringIO("no\n Yes\n"))

    assert "1 access token, 1 refresh token, 0 personal" in run("end_tokens", "--all", "--dry-run")
    for arguments in (["--all"], [], ["--client", ""], ["--organization", ""]):
        with pytest.raises(CommandError):
            run("end_tokens", *arguments)
    assert app.is_active(token)
    assert "Ended 1 access token" in run("end_tokens", "--organization", "acme")
    assert not app.is_active(token)


def press(console, obj, label):
    return console.confirm(console.press(console.page(url(obj)), label))


def test_a_second_tab_asks_again_before_it_ends_newer_tokens(machine, console):
    tabs = [console.press(console.page(url(machine.model)), "End all tokens") for _ in range(2)]
    console.confirm(tabs[0])
    token = ok(machine.own_tokens())["access_token"]

    assert "This ends 1 access token" in console.confirm(tabs[1]).text
    assert machine.is_active(token)


def test_a_clients_secret_has_leaked(machine, console):
    stolen, leaked = ok(machine.own_tokens())["access_token"], machine.secret
    press(console, machine.model, "Disable")
    assert machine.call(stolen, "/api/caller").status_code == 401
    console.press(console.page(url(machine.model)), "Enable")

    new = shown_secret(console.press(console.page(url(machine.model)), "Make a new secret"))
    press(console, machine.model, "Retire the old secret")
    question = console.press(console.page(url(machine.model)), "End all tokens")
    assert "This ends 1 access token, 0 refresh tokens" in question.text
    assert "made anew" not in question.text  # A client has no personal tokens.
    assert "1 access token" in said(console.confirm(question))

    assert (machine.secret, machine.own_tokens().status_code) == (leaked, 401)
    assert machine.call(stolen, "/api/caller").status_code == 401
    machine.secret = new
    ok(machine.own_tokens())


def test_a_token_or_an_api_key_has_leaked(app, member, api, console):
    personal, tokens = personal_token(member), app.tokens()
    ok(app.http.post("/v1/oauth2/revoke", {"token": personal}))
    found = console.post(
        "/admin/connected_apps/tokeninspector/", {"token": tokens["refresh_token"]}
    )
    assert url(member) in found.text
    console.confirm(console.press(console.page(url(member)), "Revoke"))
    assert [app.call(each).status_code for each in (personal, tokens["access_token"])] == [401] * 2

    ok(api.put("/v1/b2b/organizations/acme", organization_name="Stolen"))
    console.remove(key := models.ApiKey.objects.get())
    assert error(api.get("/v1/b2b/organizations/acme"))[0] == 401
    assert "Stolen" in console.page("auditevent/", q=key.pk).text


def test_a_registration_access_token_has_leaked(client, console, configure, policy):
    configure(DYNAMIC_REGISTRATION=True)
    metadata = {"redirect_uris": ["https://app.example/back"]}
    registered = client.post("/v1/oauth2/register", metadata, "application/json").json()
    bearer = {"Authorization": f"Bearer {registered['registration_access_token']}"}
    shortcuts.end_tokens("all")
    ok(client.get(registered["registration_client_uri"], headers=bearer))

    console.remove(models.Client.objects.get(pk=registered["client_id"]))

    assert client.get(registered["registration_client_uri"], headers=bearer).status_code == 401


def test_a_signing_key_has_leaked(app, signing_key, console):
    tokens = app.tokens()
    private = json.loads(encryption.decrypt(signing_key.encrypted_private_jwk, name="It"))
    header = jws.extract_compact(tokens["access_token"].encode()).headers()
    claims = verify(tokens["access_token"]).claims | {"jti": "forged"}
    forged = jwt.encode(header, claims, RSAKey.import_key(private))
    assert verify(forged)
    assert (app.call(forged).status_code, app.userinfo(forged).status_code) == (401, 401)
    assert not app.is_active(forged)

    press(console, signing_key, "Revoke now")

    with pytest.raises((JoseError, ValueError)):
        verify(forged)
    assert not app.is_active(tokens["access_token"])
    assert verify(ok(app.refresh(tokens["refresh_token"]))["access_token"])
    question = console.press(console.page("signingkey/"), "End all tokens of the project")
    console.confirm(question)
    assert app.refresh(tokens["refresh_token"]).status_code == 400


def test_the_database_has_leaked(
    agent, app, api, webhook, receiver, console, settings, configure, clock, run
):
    secrets = [*run_every_flow(agent), api.secret, webhook["secret"]]
    assert columns_with(*map(str.lower, secrets), '"d":') == set()
    tokens = app.tokens()
    keyring.rotate()
    clock.shift(600)  # The first key is now retiring, and is still published.
    keyring.rotate()
    old_keys = keyring.published_keys()
    assert len(old_keys) == 3

    code = re.search(r'shell -c "(.*?)"', (ROOT / "docs/leaks.md").read_text("utf-8"))[1]
    call_command("shell", command=code, verbosity=0)
    assert not Session.objects.exists()
    assert agent.get("/oauth2/connected-apps").status_code == 302

    configure(ENCRYPTION_KEYS=["fresh" * 10, settings.SECRET_KEY])
    settings.SECRET_KEY = "new" * 20
    run("reencrypt_keys")
    configure(ENCRYPTION_KEYS=["fresh" * 10])
    console = Console(console.user)
    for key in old_keys:
        press(console, key, "Revoke now")
    path = f"/v1/connected_apps/webhooks/{webhook['webhook_id']}/secret/rotate"
    secret = ok(Management(api.secret).post(path))["webhook"]["secret"]
    run("end_tokens", "--all", "--noinput")
    deliver()
    run("status")

    assert set(keyring.published_keys()).isdisjoint(old_keys)
    assert app.refresh(tokens["refresh_token"]).status_code == 400
    assert "project.tokens_ended" in [
        each.verified_with(secret)["type"] for each in receiver.take()
    ]
