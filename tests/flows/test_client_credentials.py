import json

import pytest

from connected_apps.conf import app_settings
from connected_apps.models import Client
from tests.support.app import ORGANIZATION, ok, refusal, verify
from tests.support.factories import ResourceServerFactory


def test_the_token_is_the_clients_own(machine):
    body = ok(machine.own_tokens())

    claims = verify(body["access_token"]).claims
    assert not {"refresh_token", "id_token"} & body.keys()
    assert (claims["sub"], claims["scope"]) == (machine.id, "read:documents sync")
    assert claims["aud"] == [app_settings().project_id]
    assert ORGANIZATION not in claims


def test_no_scopes_is_an_empty_scope_claim(machine):
    Client.objects.update(scopes=[])

    assert verify(ok(machine.own_tokens())["access_token"]).claims["scope"] == ""


@pytest.mark.parametrize("scope", ["write:documents", "openid", "full_access"])
def test_a_scope_that_it_is_not_assigned_is_refused(machine, scope):
    assert refusal(machine.own_tokens(scope=scope))[:2] == (400, "invalid_scope")


def test_each_kind_of_client_keeps_to_its_grants(app, public_app, machine):
    assert refusal(app.own_tokens())[:2] == (400, "unauthorized_client")
    assert refusal(public_app.own_tokens())[:2] == (400, "unauthorized_client")
    assert refusal(machine.refresh("t"))[:2] == (400, "unauthorized_client")
    assert app.authorize(client_id=machine.id).status_code == 400


def test_live_checks_and_revocation(machine):
    token = ok(machine.own_tokens())["access_token"]

    Client.objects.update(scopes=["sync", "added"])
    assert ok(machine.introspect(token))["scope"] == "sync"

    ok(machine.revoke(token))
    assert not machine.is_active(token)


def test_it_can_be_bound_to_a_resource(machine):
    server = ResourceServerFactory()

    assert (
        server.url
        in verify(ok(machine.own_tokens(resource=server.url))["access_token"]).claims["aud"]
    )


def test_it_is_no_member_of_any_organization(machine, member):
    token = ok(machine.own_tokens())["access_token"]
    check = {
        "organization_id": member.organization_id,
        "resource_id": "documents",
        "action": "read",
    }

    assert machine.userinfo(token).status_code == machine.call(token).status_code == 403
    assert machine.introspect(token, authorization_check=json.dumps(check)).status_code == 403
