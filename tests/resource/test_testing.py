"""What a host's own tests use, and `request.auth.grant`."""

import io
import re
import unittest

import pytest
from asgiref.sync import async_to_sync
from django.core.management import call_command
from django.http import JsonResponse
from django.test import AsyncRequestFactory

from connected_apps import shortcuts, testing
from connected_apps.models import Resource, Role, Scope
from connected_apps.resource.decorators import token_required
from tests.support.app import verify
from tests.support.factories import ResourceServerFactory
from tests.support.processes import ROOT

pytestmark = pytest.mark.usefixtures("policy", "signing_key")


@token_required("read:documents", allow_machine_tokens=True)
async def describe_grant(request):
    grant = request.auth.grant
    return JsonResponse(
        {"grant": grant and [grant.id, grant.client.id, grant.member.id, grant.scope]}
        | {"dates": grant and [grant.created_at, grant.updated_at, grant.revoked_at]}
    )


async def call(token):
    request = AsyncRequestFactory().get("/", headers={"Authorization": f"Bearer {token}"})
    return await describe_grant(request)


def test_an_async_view_reads_the_grant_with_no_query(member):
    async def scenario():
        return await call(await testing.aaccess_token(member, "read:documents"))

    response, grant = async_to_sync(scenario)(), member.grants.get()

    assert f'"{grant.id}", "{grant.client_id}", "{member.id}", "read:documents"' in response.text


def test_a_machine_has_no_grant():
    async def scenario():
        return await call(await testing.amachine_token())

    assert '"grant": null' in async_to_sync(scenario)().text


def test_a_machines_token_is_limited_as_asked():
    server, key = ResourceServerFactory(), testing.DPoPKey()

    token = testing.machine_token("write:documents", resources=[server.url], dpop_key=key)

    claims = verify(token).claims
    assert (claims["scope"], claims["cnf"]) == ("write:documents", {"jkt": key.thumbprint})
    assert server.url in claims["aud"]


@pytest.mark.parametrize(
    ("fields", "scope", "cause"),
    [
        (None, "openid", "is built in"),
        ({"type": "m2m"}, "read:documents", "not assigned the scope"),
        ({"type": "m2m", "is_active": False}, None, "is disabled"),
        ({}, None, "may not use this grant type"),
    ],
)
def test_a_machines_token_that_could_not_be_issued(fields, scope, cause):
    client = None if fields is None else shortcuts.create_client("Mine", **fields)[0]

    with pytest.raises(ValueError, match=cause):
        testing.machine_token(scope, client=client)


@pytest.fixture
def only_in_a_file(tmp_path, monkeypatch):
    call_command("connected_apps_dump_policy", stdout=(dumped := io.StringIO()))
    (tmp_path / "policy.json").write_text(dumped.getvalue())
    monkeypatch.chdir(tmp_path)
    for model in (Scope, Role, Resource):
        model.objects.all().delete()


def test_the_policy_loads_in_an_async_test(only_in_a_file):
    async_to_sync(testing.aload_policy)("policy.json")

    assert verify(testing.machine_token()).claims["scope"] == "read:documents write:documents"


def test_the_manuals_tests_pass_on_an_empty_database(only_in_a_file, client):
    page = (ROOT / "docs/protect-your-api.md").read_text(encoding="utf-8")
    exec(re.findall(r"```python\n(.*?)```", page, re.S)[-1], names := {})
    sample = names["DocumentTests"]()
    sample.setUpTestData()
    sample.client = client

    tests = unittest.TestLoader().getTestCaseNames(type(sample))

    assert len([getattr(sample, name)() for name in tests]) == 2
