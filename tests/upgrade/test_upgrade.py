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

from connected_apps.conf import app_settings
from connected_apps.models import Member, ResourceServer
from tests.support.app import DEVICE_CODE, REDIRECT_URI, App, basic, ok, verify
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
        old_apps = loader.project_state([target, *loader.graph.leaf_nodes("auth")]).apps
        load(fixture["rows"], old_apps)
        before = [values_of(row, old_apps) for row in fixture["rows"]]
    finally:
        call_command("migrate", verbosity=0)
    assert [values_of(row, apps) for row in fixture["rows"]] == before
    with time_machine.travel(datetime.fromisoformat(fixture["time"]), tick=False) as clock:
        yield {**fixture["seen"], "clock": clock}


def app_of(seen, name):
    app = App(UserAgent(Member.objects.get().user), seen[name]["known"])
    app.verifier = seen[name]["verifier"]
    return app


def test_its_tokens_secrets_keys_and_decisions_hold(seen):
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
    headers = {"Authorization": basic(app_settings().project_id, seen["api_key"])}
    assert ok(web.http.get("/v1/b2b/organizations/team-1", headers=headers))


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
        for server in ResourceServer.objects.order_by("name")
    ]
    assert scopes == ["openid", "openid write:documents"]


def keys_work(seen):
    machine = app_of(seen, "machine")
    for kid in seen["keys"]:
        assert verify(ok(machine.own_tokens())["access_token"]).header["kid"] == kid
        seen["clock"].shift(3600)
