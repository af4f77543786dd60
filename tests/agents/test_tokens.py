"""Which requests reach an MCP server at all."""

import time

import pytest
import requests
from django.core.cache.backends.locmem import LocMemCache

from connected_apps.core.consent import grants
from connected_apps.models import Client, Grant, Member, Organization, ResourceServer
from connected_apps.resource.mcp import mount, needs, protect
from connected_apps.resource.verifier import Verifier
from connected_apps.testing import DPoPKey, personal_token, service_account_key
from tests.agents.conftest import new_server, only
from tests.agents.sites import challenge_of, text_of
from tests.support.app import ok
from tests.support.factories import ResourceServerFactory


def test_a_request_with_no_token_is_led_to_the_provider(served):
    status, said = challenge_of(served.call(None, "read"))

    metadata = ok(requests.get(said["resource_metadata"], timeout=10))
    assert (status, said["scope"], "error" in said) == (401, "read:documents", False)
    assert (metadata["resource"], metadata["authorization_servers"]) == (
        served.url,
        [served.issuer],
    )
    assert "read:documents" in metadata["scopes_supported"]


def test_only_a_live_token_for_this_server_is_taken(served, server, member):
    def is_refused(token):
        status, said = challenge_of(served.call(token, "read"))
        return (status, said["error"]) == (401, "invalid_token") and "resource_metadata" in said

    good, other = served.token(member), ResourceServerFactory()
    other.introspection_clients.add(served.client.id)

    assert is_refused(served.token(member, resources=[]))
    assert is_refused(served.token(member, resources=[other.url]))
    assert all(map(is_refused, [good[:-2], "car_unknown", "a b", "é", "x" * 20_000]))
    for model in (Organization, Client):
        model.objects.exclude(pk=served.client.id).update(is_active=False)
        assert is_refused(good)
        model.objects.update(is_active=True)
    assert served.call(None, "read", {"Content-Type": "a/b; c*=nothing''%FF"}).status_code == 401
    assert not server.ran
    assert text_of(served.call(good, "read")) == f"read for {member.id}"
    grants.revoke(Grant.objects.get())
    assert is_refused(good)


def test_an_outage_is_no_reason_to_drop_a_token(served, member, caplog):
    token = served.token(member)

    with served.outage():
        answer = served.call(token, "read")

    assert (answer.status_code, answer.headers["Retry-After"]) == (503, "5")
    assert "WWW-Authenticate" not in answer.headers
    assert "cannot check a token" in caplog.text
    assert token not in caplog.text
    assert text_of(served.call(token, "read"))


def test_a_server_that_is_not_registered_says_so(site, server, member, caplog):
    token = site.token(member)
    ResourceServer.objects.all().delete()

    assert site.serve(server)

    assert site.url in caplog.text.partition("The MCP server at")[2].partition(": ")[2]
    assert site.call(token, "read").status_code == 503


@only("separate")
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("secret", "could not be asked"), ("unlisted", "does not list this client")],
)
def test_a_fault_in_the_servers_own_client_is_not_the_agents(
    site, server, member, caplog, fault, cause
):
    if fault == "unlisted":
        site.row.introspection_clients.clear()

    assert site.serve(server, verifier={"client_secret": "wrong"} if fault == "secret" else None)

    assert cause in caplog.text
    assert site.call(site.token(member), "read").status_code == 503


def test_a_bound_token_needs_its_proof(site, server, member):
    cache = {"replay_cache": LocMemCache("proofs", {})}
    assert site.serve(server, **({"verifier": cache} if site.kind == "separate" else {}))
    token = site.token(member, "read:documents", dpop_key=(key := DPoPKey()))
    headers = key.headers("POST", site.url, token)

    assert site.call(token, "read").status_code == 401
    assert text_of(site.call(None, "read", headers))
    assert challenge_of(site.call(None, "read", headers))[1]["error"] == "invalid_dpop_proof"
    more = site.call(None, "write", key.headers("POST", site.url, token))
    assert (more.status_code, more.headers["WWW-Authenticate"][:4]) == (403, "DPoP")


def test_a_stream_of_notifications_ends_with_its_token(site, server, member, monkeypatch):
    monkeypatch.setattr("sse_starlette.sse.EventSourceResponse.DEFAULT_PING_INTERVAL", 0.1)
    assert site.serve(server)
    token, client = site.token(member), {"name": "Agent", "version": "1"}
    hello = {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client}
    with site.send(token, "initialize", hello, {}) as opened:
        session = {"Mcp-Session-Id": opened.headers["Mcp-Session-Id"]}
        assert "serverInfo" in opened.text

    with site.send(token, "", {}, session, "GET") as stream:
        chunks, deadline = stream.iter_content(None), time.monotonic() + 20
        assert b"ping" in next(chunks)
        Member.objects.update(status="suspended")

        assert all(time.monotonic() < deadline for _ in chunks)


@only("mounted")
def test_it_starts_under_a_server_that_sends_no_lifespan_event(site, server, member):
    assert site.serve(server, lifespan="off")

    assert text_of(site.call(site.token(member), "read"))
    assert site.call(site.token(member), "read", {"Host": "other.example"}).status_code == 400


@only("separate")
def test_signatures_alone_have_to_be_chosen_and_miss_a_revocation(site, server, member):
    with pytest.raises(ValueError, match="signatures_only=True"):
        protect(server, Verifier(site.issuer, site.url))
    assert not site.serve(server, signatures_only=True), "A signature shows no permission."
    site.host.stop(), site.provider.stop()
    getattr(server, "local_provider", server).remove_tool("create")
    assert site.serve(server, signatures_only=True)
    token = site.token(member, "read:documents")

    grants.revoke(Grant.objects.get())

    assert text_of(site.call(token, "read"))
    assert challenge_of(site.call(token, "write"))[1]["scope"] == "read:documents write:documents"


@only("separate")
def test_a_page_of_another_origin_is_refused(served, member):
    answer = served.call(served.token(member), "read", {"Origin": "https://other.example"})

    assert answer.status_code == 403
    assert text_of(served.call(served.token(member), "read", {"Host": "behind-a-proxy:8000"}))


@only("mounted")
def test_arguments_that_cannot_work_are_refused_at_once(site):
    server = new_server()
    server.auth = "a provider of its own"

    with pytest.raises(ValueError, match="no auth argument"):
        site.application(server)
    with pytest.raises(ValueError, match="path has to be"):
        mount(new_server(), None, "https://example.com/mcp")
    with pytest.raises(ValueError, match="the MCP server's URL"):
        protect(new_server(), Verifier(site.issuer, "project-1"), signatures_only=True)


def test_a_personal_token_works_and_a_key_only_where_it_is_allowed(site, server, member):
    token = personal_token(member, "read:documents")
    key = service_account_key(member.organization, ["viewer"])
    server.tool(name="report")(needs("read:documents", allow_service_accounts=True)(lambda: "ok"))
    assert site.serve(server, verifier={"allow_service_accounts": True})

    assert text_of(site.call(token, "read")) == f"read for {member.id}"
    assert "Authorizing again would not" in site.call(token, "write").text
    assert "service account" in site.call(key, "count").text
    assert text_of(site.call(key, "report")) == "ok"
    ok(requests.post(f"{site.issuer}/v1/oauth2/revoke", {"token": token}, timeout=10))
    assert site.call(token, "read").status_code == 401
    assert server.ran == ["read"]


@pytest.mark.parametrize("verifier", [{}, {"allow_service_accounts": True}])
def test_a_key_is_refused_while_a_tool_has_no_needs(site, server, member, verifier):
    key = service_account_key(member.organization, ["viewer"])
    server.tool(name="report")(needs(allow_service_accounts=True)(lambda: "ok"))
    server.tool(name="open")(lambda: "ok")
    assert site.serve(server, verifier=verifier)

    answer = site.call(key, "open")

    assert answer.status_code == (403 if verifier or site.kind == "mounted" else 401)
    assert "service account" in answer.text
