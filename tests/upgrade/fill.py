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
from connected_apps.models import Client, CustomAttribute, Grant, OrganizationRole
from tests.support.app import DEVICE_CODE, REDIRECT_URI, App, ok
from tests.support.factories import MemberFactory, ResourceServerFactory
from tests.support.management import ORGANIZATIONS
from tests.support.receiver import WEBHOOKS
from tests.support.signers import IDP, KeyedApp, Signer
from tests.support.user_agent import UserAgent

JSON = "application/json"


def credentials(app, **more):
    known = {"client_id": app.id, "client_secret": app.secret, "redirect_uris": [REDIRECT_URI]}
    return {"known": known, "verifier": app.verifier, **more}


def fill_a_governed_organization(api):
    """Its roles, rules, issuer, sessions, webhook and bound tokens."""
    member = MemberFactory(organization__slug="globex")
    agent, globex = UserAgent(member.user), f"{ORGANIZATIONS}/globex"
    permissions = {"documents": ["*"]}
    own = OrganizationRole(organization=member.organization, name="author", permissions=permissions)
    own.save()
    members.save(member, organization_roles=[own])
    webhook = ok(api.post(WEBHOOKS, url="https://hooks.example", organization_id="globex"))

    capped, blocked = App(agent), App(agent, backchannel_logout_uri="https://app.example/logout")
    capped_tokens, blocked_tokens = capped.tokens(), blocked.tokens()
    ok(api.put(f"{globex}/app_rules/{capped.id}", scopes=["read:documents"]))
    ok(api.put(f"{globex}/app_rules/{blocked.id}", decision="blocked"))
    wish = {"member_id": member.id, "client_id": capped.id, "scopes": ["write:documents"]}
    asked = ok(api.post(f"{globex}/access_requests", **wish))["access_request"]

    idp, managed = Signer(), App(agent)
    issuer = ok(api.post(f"{globex}/trusted_issuers", issuer=IDP, jwks=idp.jwks))["trusted_issuer"]
    link = f"{globex}/trusted_issuers/{issuer['trusted_issuer_id']}/members/{member.id}"
    ok(api.put(link, subject="employee-1"))
    assertion = idp.id_jag(managed.id)

    keyed = KeyedApp(agent, signer=Signer(), dpop=Signer())
    public = KeyedApp(agent, dpop=keyed.dpop, type="third_party_public")
    spent = keyed.signer.assertion(keyed.id)
    pushed = keyed.push(client_assertion=spent).json()["request_uri"]
    assert keyed.refresh("unknown").status_code == 400

    relay, source = App(), ResourceServerFactory(name="Relay", url="https://relay.example")
    source.introspection_clients.add(relay.id)
    source.exchange_targets.add(ResourceServerFactory(name="Store", url="https://store.example"))
    subject = capped.tokens(resource=source.url)["access_token"]

    desktop, browser = App(agent, type="first_party", full_access_allowed=True), UserAgent()
    token = desktop.tokens(scope="openid full_access")["access_token"]
    session = ok(api.post("/v1/b2b/sessions/exchange_access_token", access_token=token))
    browser.submit(browser.get(session["sign_in_url"]), decision="continue")

    return {
        "member_id": member.id,
        "webhook": webhook["webhook"],
        "access_request_id": asked["access_request_id"],
        "capped": credentials(capped, tokens=capped_tokens),
        "blocked": credentials(blocked, tokens=blocked_tokens),
        "managed": credentials(managed, tokens=ok(managed.redeem(assertion)), assertion=assertion),
        "keyed": credentials(keyed, tokens=keyed.tokens(), spent=spent, pushed=pushed),
        "public": credentials(public, tokens=public.tokens()),
        "relay": credentials(relay, tokens=ok(relay.trade(subject))),
        "keys": [each.key.as_dict(private=True) for each in (keyed.signer, keyed.dpop)],
        "session_token": session["session_token"],
        "cookie": browser.cookies["sessionid"].value,
    }


def test_fill(clock, configure, member, agent, api, machine):
    configure(SESSION_EXCHANGE=True)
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
        "governed": fill_a_governed_organization(api),
        "keys": [keyring.active_key().kid, keyring.rotate().kid],
    }

    models = [*map(apps.get_model, ["auth.User", "sessions.Session"])]
    models += apps.get_app_config("connected_apps").get_models()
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
