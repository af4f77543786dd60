"""Fills a database through a release's own code, and writes it out as a fixture.

Copy this folder into a checkout of the release, and run there:

    FIXTURE=tests/upgrade/<commit>.json python dev.py test -n 0 tests/upgrade/fill.py
"""

import json
import os
from datetime import timedelta
from pathlib import Path

from django.apps import apps
from django.core import serializers
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from connected_apps.core import cleanup
from connected_apps.core.clients import client_secrets
from connected_apps.core.consent import grants
from connected_apps.core.directory import members, organizations
from connected_apps.core.keys import keyring
from connected_apps.models import Client, CustomAttribute, Grant
from tests.support.app import DEVICE_CODE, REDIRECT_URI, App, ok
from tests.support.factories import ResourceServerFactory

JSON = "application/json"


def credentials(app, **more):
    known = {"client_id": app.id, "client_secret": app.secret, "redirect_uris": [REDIRECT_URI]}
    return {"known": known, "verifier": app.verifier, **more}


def test_fill(clock, member, agent, api, machine):
    ok(machine.own_tokens())
    clock.shift(timedelta(days=2))
    list(cleanup.delete(cleanup.steps()["access tokens"], 10))

    CustomAttribute.objects.create(id="team", visibility="any")
    members.save(
        member, email="renee@example.com", name="Renée", custom_attributes={"team": "core"}
    )
    limited = ResourceServerFactory(name="Limited", url="https://limited.example/mcp")
    limited.scopes.add("read:documents")
    limited.introspection_clients.add(machine.id)
    ResourceServerFactory(name="Open", url="https://open.example")

    web, revoked = App(agent, device_grant_allowed=True), App(agent)
    public = App(agent, type="third_party_public")
    organizations.save(member.organization, allowed_clients=[web.id], external_id="team-1")
    replaced = public.tokens()["refresh_token"]
    rotated = ok(public.refresh(replaced))
    ended = revoked.tokens()
    grants.revoke_all(Grant.objects.filter(client=revoked.id))

    metadata = {"redirect_uris": [REDIRECT_URI], "grant_types": ["authorization_code", DEVICE_CODE]}
    restricted, untouched = (
        agent.post("/v1/oauth2/register", metadata, JSON).json() for _ in range(2)
    )
    ok(api.put(f"/v1/connected_apps/clients/{restricted['client_id']}", device_grant_allowed=False))

    seen = {
        "api_key": api.secret,
        "member_id": member.id,
        "machine": credentials(machine, tokens=ok(machine.own_tokens())),
        "web": credentials(
            web,
            tokens=web.tokens(),
            bound=web.tokens(resource=limited.url),
            code=web.code(),
            device=web.device_codes(),
            next_secret=client_secrets.start_secret_rotation(Client.objects.get(id=web.id)),
        ),
        "public": credentials(public, tokens=rotated, replaced=replaced),
        "revoked": credentials(revoked, tokens=ended),
        "restricted": restricted,
        "untouched": untouched,
        "keys": [keyring.active_key().kid, keyring.rotate().kid],
    }

    models = [apps.get_model("auth.User"), *apps.get_app_config("connected_apps").get_models()]
    tables = [model.objects.order_by("pk") for model in models if not model._meta.proxy]
    assert all(tables)
    ((_, migration),) = MigrationLoader(None).graph.leaf_nodes("connected_apps")
    fixture = {
        "migration": migration,
        "time": timezone.now().isoformat(),
        "seen": seen,
        "rows": serializers.serialize("python", [row for table in tables for row in table]),
    }
    Path(os.environ["FIXTURE"]).write_text(json.dumps(fixture, indent=1, default=str) + "\n")
