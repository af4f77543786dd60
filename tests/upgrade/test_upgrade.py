"""A database that a release has filled goes through every later migration, and still works."""

import json
from datetime import datetime
from pathlib import Path

import pytest
import time_machine
from django.apps import apps
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from joserfc.jwk import ECKey

from connected_apps.models import Client, Member, ResourceServer, WebhookEndpoint
from tests.support.app import DEVICE_CODE, REDIRECT_URI, ok, verify
from tests.support.management import ORGANIZATIONS, Management
from tests.support.signers import KeyedApp, Signer
from tests.support.user_agent import UserAgent

FIXTURES = sorted(Path(__file__).parent.glob("*.json"))
pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem),
]


def load(rows, old_apps):
    """As `loaddata` does, but through the models as they were."""
    models = set()
    with transaction.atomic(), connection.constraint_checks_disabled():
        for row in rows:
            models.add(model := old_apps.get_model(row["model"]))
            values = {model._meta.get_field(name): value for name, value in row["fields"].items()}
            columns = {f.attname: f.to_python(v) for f, v in values.items() if not f.many_to_many}
            instance = model(pk=row["pk"], **columns)
            instance.save_base(raw=True)
            for field in model._meta.many_to_many:
                getattr(instance, field.name).set(values[field])
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)


def values_of(row, registry):
    query = registry.get_model(row["model"])._base_manager.filter(pk=row["pk"])
    return sorted(map(repr, query.values_list(*row["fields"])))


@pytest.fixture
def seen(path):
    fixture = json.loads(path.read_text())
    target = ("connected_apps", fixture["migration"])
    try:
        MigrationExecutor(connection).migrate([target])
        loader = MigrationExecutor(connection).loader
        others = [*loader.graph.leaf_nodes("auth"), *loader.graph.leaf_nodes("sessions")]
        old_apps = loader.project_state([target, *others]).apps
        load(fixture["rows"], old_apps)
        before = [values_of(row, old_apps) for row in fixture["rows"]]
    finally:
        call_command("migrate", verbosity=0)
    assert [values_of(row, apps) for row in fixture["rows"]] == before
    with time_machine.travel(datetime.fromisoformat(fixture["time"]), tick=False) as clock:
        yield {**fixture["seen"], "clock": clock}


@pytest.fixture
def api_of_the_release(seen):
    return Management(seen["api_key"])


def app_of(seen, name, **keys):
    agent = UserAgent(Member.objects.get(id=seen["member_id"]).user)
    app = KeyedApp(agent, seen[name]["known"], **keys)
    app.verifier = seen[name]["verifier"]
    return app


def test_its_tokens_secrets_keys_and_decisions_hold(seen, api_of_the_release, configure, receiver):
    if governed := seen.get("governed"):  # The first release had none of this.
        configure(SESSION_EXCHANGE=True)
        bound_tokens_work(governed)
        delegation_works(governed)
        rules_hold(governed, api_of_the_release)
        sessions_work_and_end(governed, api_of_the_release)
        what_was_owed_is_delivered(governed, receiver)
    tokens_work(seen)
    secrets_work(seen)
    decisions_hold(seen)
    keys_work(seen)


def tokens_work(seen):
    web, public, revoked = (app_of(seen, name) for name in ("web", "public", "revoked"))
    for app, tokens in ((web, seen["web"]["tokens"]), (public, seen["public"]["tokens"])):
        assert verify(tokens["access_token"]).claims["sub"] == seen["member_id"]
        assert app.call(tokens["access_token"]).status_code == 200
        assert ok(app.userinfo(tokens["access_token"]))["custom_attributes"] == {"team": "core"}
        assert app.is_active(ok(app.refresh(tokens["refresh_token"]))["access_token"])
        assert app.authorize(id_token_hint=tokens["id_token"]).status_code == 200
    assert ok(public.refresh(seen["public"]["replaced"]))  # A retry across the upgrade.
    assert ok(web.exchange(seen["web"]["code"]))["refresh_token"]
    web.answer_device(seen["web"]["device"])
    assert ok(web.poll(seen["web"]["device"]))
    assert not revoked.is_active(seen["revoked"]["tokens"]["access_token"])


def secrets_work(seen):
    web, machine = app_of(seen, "web"), app_of(seen, "machine")
    assert machine.is_active(seen["machine"]["tokens"]["access_token"])
    assert machine.is_active(seen["web"]["bound"]["access_token"])
    assert ok(machine.own_tokens())
    web.secret = seen["web"]["next_secret"]
    assert web.tokens()
    assert ok(Management(seen["api_key"]).get(f"{ORGANIZATIONS}/team-1"))


def decisions_hold(seen):
    web = app_of(seen, "web")
    for name in ("restricted", "untouched"):
        registered = seen[name]
        answer = web.call(
            registered["registration_access_token"],
            registered["registration_client_uri"],
            "put",
            data={"redirect_uris": [REDIRECT_URI], "grant_types": [DEVICE_CODE]},
            content_type="application/json",
        )
        assert (DEVICE_CODE in ok(answer)["grant_types"]) is (name == "untouched")
    ResourceServer.scopes.through.objects.all().delete()
    scopes = [
        web.tokens(scope="openid write:documents", resource=server.url)["scope"]
        for server in ResourceServer.objects.filter(name__in=["Limited", "Open"]).order_by("name")
    ]
    assert scopes == ["openid", "openid write:documents"]


def keys_work(seen):
    machine = app_of(seen, "machine")
    for kid in seen["keys"]:
        assert verify(ok(machine.own_tokens())["access_token"]).header["kid"] == kid
        seen["clock"].shift(3600)


def bound_tokens_work(seen):
    signer, dpop = (Signer(key=ECKey.import_key(key)) for key in seen["keys"])
    keyed = app_of(seen, "keyed", signer=signer, dpop=dpop)
    for name, app in (("keyed", keyed), ("public", app_of(seen, "public", dpop=dpop))):
        tokens = seen[name]["tokens"]
        assert app.call(tokens["access_token"]).status_code == 200
        assert app_of(seen, name).call(tokens["access_token"]).status_code == 401
        assert ok(app.refresh(tokens["refresh_token"]))["token_type"] == "DPoP"
    assert keyed.push(client_assertion=seen["keyed"]["spent"]).status_code == 401
    pushed = {"client_id": keyed.id, "request_uri": seen["keyed"]["pushed"]}
    assert keyed.agent.get("/oauth2/authorize", pushed).status_code == 200


def delegation_works(seen):
    managed = app_of(seen, "managed")
    assert managed.call(seen["managed"]["tokens"]["access_token"]).status_code == 200
    again = ok(managed.redeem(seen["managed"]["assertion"]))
    assert again["scope"] == "read:documents write:documents"  # By the organization's own role.
    assert app_of(seen, "relay").is_active(seen["relay"]["tokens"]["access_token"])


def rules_hold(seen, api):
    capped, blocked = app_of(seen, "capped"), app_of(seen, "blocked")
    token = seen["capped"]["tokens"]["access_token"]
    assert not blocked.is_active(seen["blocked"]["tokens"]["access_token"])
    assert blocked.authorize().status_code == 403
    assert "write:documents" not in ok(capped.introspect(token))["scope"]
    ok(api.post(f"{ORGANIZATIONS}/globex/access_requests/{seen['access_request_id']}/approve"))
    assert "write:documents" in ok(capped.introspect(token))["scope"]


def sessions_work_and_end(seen, api):
    def statuses():
        for key in (seen["session_token"], seen["cookie"]):
            browser = UserAgent()
            browser.cookies["sessionid"] = key
            yield browser.get("/oauth2/connected-apps").status_code

    assert list(statuses()) == [200, 200]
    ok(api.post("/v1/b2b/sessions/authenticate", session_token=seen["session_token"]))
    ok(api.post("/v1/b2b/sessions/revoke", session_token=seen["session_token"]))
    assert list(statuses()) == [302, 302]


def what_was_owed_is_delivered(seen, receiver):
    WebhookEndpoint.objects.update(url=f"{receiver.url}/hook")
    Client.objects.exclude(backchannel_logout_uri="").update(backchannel_logout_uri=receiver.url)
    requests = receiver.take()
    secret = seen["webhook"]["secret"]
    types = {each.verified_with(secret)["type"] for each in requests if each.path == "/hook"}
    assert {"app.blocked", "app.capped", "member_session.created"} <= types
    (logout,) = (each.logout_token() for each in requests if each.path != "/hook")
    assert logout.claims["sub"] == seen["member_id"]
