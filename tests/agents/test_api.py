"""A separate server's tool calls the host's API, and the agent gets that API's challenges."""

import time
from types import ModuleType

import pytest
from asgiref.sync import sync_to_async
from django.core.cache.backends.locmem import LocMemCache
from django.http import HttpResponse
from django.urls import include, path
from django.utils import timezone

from connected_apps.adapter import Authentication
from connected_apps.core.consent import grants
from connected_apps.models import AccessToken, Grant
from connected_apps.resource.decorators import token_required
from connected_apps.resource.exchanger import Exchanger
from connected_apps.resource.mcp import Api, needs
from connected_apps.testing import DPoPKey
from tests.agents.conftest import only
from tests.agents.sites import challenge_of, text_of
from tests.support.factories import ResourceServerFactory

pytestmark = only("separate")
DOCUMENTS = "/api/documents/"


@pytest.fixture
def start(site, server, settings):
    """Serves a tool that makes any call. `before` runs once the agent's token has been accepted."""
    refund = token_required("read:documents", max_age=300)(lambda request: HttpResponse(status=204))
    settings.ROOT_URLCONF = urls = ModuleType("urls")
    huge = path("huge", lambda request: HttpResponse(b"x" * 2**23))
    urls.urlpatterns = [huge, path("refund", refund), path("", include("example_project.urls"))]
    site.api_row = ResourceServerFactory(url=site.issuer)
    site.row.exchange_targets.add(site.api_row)

    def start(before=lambda: None, dpop=False, **options):
        api = Api(
            Exchanger(site.issuer, site.client.id, site.client.secret, dpop=dpop), site.issuer
        )

        @server.tool()
        @needs()
        async def ask(path: str = DOCUMENTS, title: str | None = None, scope: str = "") -> str:
            await sync_to_async(before)()
            method, body = ("GET", None) if title is None else ("POST", {"title": title})
            return repr(await api.acall(method, path, json=body, params={"a": "&"}, scope=scope))

        assert site.serve(server, **options)

    return start


def test_the_call_is_made_for_the_member_with_another_token(site, start, member):
    start()
    token = site.token(member)

    assert "Minutes" in text_of(site.call(token, "ask", title="Minutes"))
    assert "Minutes" in text_of(site.call(token, "ask"))

    assert member.organization.documents.get().title == "Minutes"
    exchanged = AccessToken.objects.get(client=site.client.id)
    assert exchanged.granted.resource_urls == (site.issuer,)


def test_the_apis_challenges_reach_the_agent(site, start, member):
    start()
    old, fresh = (
        site.token(member, "read:documents", authentication=Authentication(moment))
        for moment in (1, int(time.time()))
    )

    for_scope = challenge_of(site.call(old, "ask", title="Minutes"))
    for_sign_in = challenge_of(site.call(old, "ask", path="/refund"))

    assert (for_scope[0], for_scope[1]["scope"]) == (403, "read:documents write:documents")
    assert for_scope[1]["resource_metadata"].startswith(site.host.origin)
    assert for_sign_in[1]["scope"] == "read:documents connected_apps:max_age:300"
    assert text_of(site.call(fresh, "ask", path="/refund")) == "None"


def test_what_no_new_token_would_mend_is_the_tools_error(site, start, member):
    start()
    token = site.token(member)

    def error(**arguments):
        return text_of(site.call(token, "ask", **arguments), is_error=True)

    assert "HTTP 400" in error(title="")
    assert "HTTP 403" in error(title="Minutes", scope="read:documents")
    assert "no usable answer" in error(path="/huge")
    assert "<html" in text_of(site.call(token, "ask", path="/"))
    for path_ in ("/api/../admin/", "/api/%2e%2e/admin/", ".evil.example/", "@evil.example"):
        assert "has to start with a slash" in error(path=path_)
    member.roles.set(["viewer"])
    assert "would not change that" in error(title="Minutes")
    site.row.exchange_targets.clear()
    assert "cannot call the API" in error()


@pytest.mark.parametrize("signatures_only", [False, True])
def test_a_revocation_during_the_call_sends_the_agent_to_reconnect(
    site, start, server, member, signatures_only
):
    getattr(server, "local_provider", server).remove_tool("create")
    steps = [lambda: grants.revoke(Grant.objects.get()), lambda: None]
    start(lambda: steps.pop()(), signatures_only=signatures_only)
    token = site.token(member)
    assert text_of(site.call(token, "ask"))

    status, said = challenge_of(site.call(token, "ask"))

    assert (status, said["error"]) == (401, "invalid_token")


def test_an_exchanged_token_that_has_ended_alone_is_replaced(site, start, member):
    start()
    token = site.token(member)
    assert text_of(site.call(token, "ask"))

    AccessToken.objects.filter(client=site.client.id).update(revoked_at=timezone.now())

    assert text_of(site.call(token, "ask"))


def test_an_outage_during_the_call_is_a_503(site, start, member):
    start(site.provider.stop)

    assert site.call(site.token(member), "ask").status_code == 503


@pytest.mark.parametrize("has_nonces", [False, True])
def test_a_bound_token_is_exchanged_for_a_bound_one(site, start, member, configure, has_nonces):
    configure(DPOP_NONCES=has_nonces)
    start(dpop=True, verifier={"replay_cache": LocMemCache("proofs", {})})
    token = site.token(member, dpop_key=(key := DPoPKey()))

    for _ in range(2):
        assert text_of(site.call(None, "ask", key.headers("POST", site.url, token))) == "[]"

    assert AccessToken.objects.get(client=site.client.id).dpop_jkt not in ("", key.thumbprint)


def test_an_api_has_to_be_reached_over_tls(site):
    with pytest.raises(ValueError, match="https://"):
        Api(Exchanger(site.issuer, "id", "secret"), "http://api.example")
