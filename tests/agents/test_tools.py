"""What a tool says that it needs, and what a token that falls short is told."""

import asyncio
import logging
import time

import pytest
from django.db import connections
from mcp.server.mcpserver.exceptions import ResourceError, ToolError
from mcp.server.streamable_http import EventStore

from connected_apps.adapter import Authentication
from connected_apps.models import AppRule, Client, Scope
from connected_apps.resource.mcp import current_token, needs
from connected_apps.testing import machine_token
from tests.agents.conftest import only
from tests.agents.sites import challenge_of, text_of
from tests.support.app import App
from tests.support.factories import MemberFactory
from tests.support.processes import wait_until


@pytest.mark.parametrize("tool", ["write", "create"])
def test_a_missing_scope_is_asked_for_beside_those_held(served, server, member, tool):
    token = served.token(member, "email read:documents offline_access")

    status, said = challenge_of(served.call(token, tool))

    assert (status, said["error"]) == (403, "insufficient_scope")
    assert said["scope"] == "email read:documents write:documents"
    assert said["resource_metadata"].endswith("/.well-known/oauth-protected-resource/mcp")
    assert not server.ran


def test_no_challenge_is_sent_where_no_member_could_meet_it(served, server, member):
    def is_refused_plainly():
        texts = (text_of(served.call(token, tool), is_error=True) for tool in ("write", "create"))
        return all("would not change that" in text for text in texts)

    token = served.token(member)
    assert text_of(served.call(token, "create"))

    member.roles.set(["viewer"])
    assert is_refused_plainly()
    member.roles.set(["editor"])

    app = Client.objects.exclude(pk=served.client.id).get()
    rule = AppRule.objects.create(organization=member.organization, client=app, scope_cap="")
    assert is_refused_plainly()
    rule.delete()

    served.row.limits_scopes = True
    served.row.save()
    served.row.scopes.set(Scope.objects.filter(id="read:documents"))
    assert is_refused_plainly()
    assert server.ran == ["create"]


def test_full_access_covers_a_scope_within_the_roles(served, member):
    app = App(type="first_party", full_access_allowed=True)
    token = served.token(member, "full_access", client=app.model)

    assert all(text_of(served.call(token, tool)) for tool in ("write", "create"))
    member.roles.set(["viewer"])
    assert text_of(served.call(token, "write"), is_error=True)


def test_a_step_up_is_spelled_as_a_scope_too(served, member):
    old, fresh = (
        served.token(member, "read:documents", authentication=Authentication(*how))
        for how in [(1, "1"), (int(time.time()), "2")]
    )

    status, said = challenge_of(served.call(old, "refund"))

    assert (status, said["max_age"]) == (403, "300")
    assert said["scope"] == "read:documents connected_apps:max_age:300"
    assert challenge_of(served.call(old, "close"))[1]["scope"].endswith(" connected_apps:acr:2")
    assert all(text_of(served.call(fresh, tool)) for tool in ("refund", "close"))


def test_a_machine_gets_only_the_tools_that_admit_it(served):
    token = machine_token(resources=[served.url])

    assert text_of(served.call(token, "count"))
    assert "a member's token" in text_of(served.call(token, "read"), is_error=True)


def test_a_tool_that_goes_on_after_a_refusal_is_not_called_again(site, server, member):
    extra = needs("write:documents")(lambda: "with the extra")

    @server.tool()
    @needs("read:documents")
    def report() -> str:
        try:
            return extra()
        except ToolError:
            return "without it"

    assert site.serve(server)

    assert text_of(site.call(site.token(member, "read:documents"), "report")) == "without it"


def test_a_resource_and_a_prompt_can_have_needs_too(site, server, member):
    @server.resource("docs://plan")
    @needs("write:documents")
    def plan() -> str:
        return "The plan"

    @server.prompt()
    @needs("write:documents")
    async def draft() -> str:
        return "Write a draft"

    def answers(token):
        return site.post(token, "resources/read", uri="docs://plan"), site.post(
            token, "prompts/get", name="draft"
        )

    assert site.serve(server)

    assert [a.status_code for a in answers(site.token(member, "read:documents"))] == [403, 403]
    assert all("result" in answer.json() for answer in answers(site.token(member)))


@only("mounted")
def test_an_agent_can_watch_only_what_it_can_read(site, server, member):
    @server.resource("docs://{slug}/plan")
    @needs("read:documents")
    def plan(slug: str) -> str:
        if slug != current_token().organization.slug:
            raise ResourceError("There is no such plan.")
        return "The plan"

    def first_message(token, *uris):
        asked = {"notifications": {"resourceSubscriptions": uris}}
        with site.post(token, "subscriptions/listen", **asked) as stream:
            return next(stream.iter_content(None)).decode()

    assert site.serve(server)
    token, own = site.token(member), "docs://acme/plan"

    assert '"error"' in first_message(site.token(MemberFactory(roles=["editor"])), own)
    assert '"error"' in first_message(site.token(member, "email"), own)
    assert '"error"' in first_message(token, *[own] * 101)
    assert "acknowledged" in first_message(token, own)


@only("mounted")
def test_a_mounted_tool_has_the_orm_and_leaves_no_connection_open(site, server, member):
    used = []

    @server.tool()
    @needs("read:documents")
    def titles() -> str:
        used.append(connections["default"])
        return ", ".join(current_token().organization.documents.values_list("title", flat=True))

    @server.tool()
    @needs("read:documents")
    async def first_title() -> str:
        return (await current_token().organization.documents.afirst()).title

    member.organization.documents.create(title="Roadmap")
    assert site.serve(server)

    assert {text_of(site.call(site.token(member), t)) for t in ("titles", "first_title")} == {
        "Roadmap"
    }
    assert used[0].connection is None


@only("separate")
def test_a_separate_tool_knows_the_member_and_the_organization(site, server, member):
    @server.tool()
    @needs()
    def who() -> str:
        token = current_token()
        return f"{token.member_id} {token.organization_id} {token.permits('documents', 'delete')}"

    assert site.serve(server)

    said = text_of(site.call(site.token(member, "read:documents"), "who"))
    assert said == f"{member.id} {member.organization_id} False"


@only("mounted")
def test_a_stream_that_can_be_resumed_gets_the_challenge_too(site, server, member):
    class Store(EventStore):
        async def store_event(self, stream_id, message):
            return "1"

        async def replay_events_after(self, last_event_id, send_callback):
            return None

    assert site.serve(server, event_store=Store())
    token, client = site.token(member, "read:documents"), {"name": "Agent", "version": "1"}
    hello = {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": client}
    opened = site.send(token, "initialize", hello, {})
    session = {"Mcp-Session-Id": opened.headers["Mcp-Session-Id"]}
    session["Mcp-Protocol-Version"] = "2025-11-25"
    assert "serverInfo" in opened.text

    assert "read for" in site.send(token, "tools/call", {"name": "read"}, session).text
    assert site.send(token, "tools/call", {"name": "write"}, session).status_code == 403


class TestAtTheStart:
    def test_a_tool_that_declares_nothing_is_reported(self, site, server, caplog, configure):
        configure(ADAPTER="tests.support.profiles.TwoLevelAdapter", PICKABLE=[])
        server.tool(name="forgotten")(lambda: "")
        server.completion()(lambda ref, argument, context: None)

        assert site.serve(server)

        tool, completion = (r.getMessage() for r in caplog.records if r.name == "connected_apps")
        assert "The tool forgotten has no @needs" in tool
        assert "The completion handler has no @needs" in completion

    @only("mounted")
    def test_a_need_that_no_token_could_meet_is_reported(self, site, server, caplog):
        server.tool(name="typo")(needs("raed", permission=("documents", "eat"))(lambda: ""))
        site.row.limits_scopes = True
        site.row.save()

        assert site.serve(server)

        assert "The tool typo refuses every token. The policy has no scope raed." in caplog.text
        assert "has no action eat" in caplog.text
        assert "The tool close refuses every token. It demands an acr" in caplog.text
        assert "does not accept the scope read:documents" in caplog.text

    @only("mounted")
    def test_decorators_in_the_wrong_order_stop_the_server(self, site, server, caplog):
        @needs("write:documents")
        @server.tool()
        def wipe() -> str:
            return "Wiped"

        assert not site.serve(server)
        assert "The tool wipe is not protected" in caplog.text


def test_a_tool_does_not_run_where_no_token_was_checked():
    async def tool():
        raise AssertionError

    with pytest.raises(ToolError, match="No token was checked"):
        asyncio.run(needs()(tool)())


@pytest.mark.parametrize(
    "misuse",
    [lambda: needs(print), lambda: needs(permission="documents"), lambda: needs("a")(object())],
)
def test_a_misused_decorator_is_refused(misuse):
    with pytest.raises(TypeError):
        misuse()


@only("mounted")
def test_each_request_is_logged_with_its_outcome(served, member, caplog):
    token = served.token(member, "read:documents")
    caplog.set_level(logging.INFO, "connected_apps.requests")

    def logged():
        ours = [each for each in caplog.records if getattr(each, "route", "") == "/mcp"]
        return {(each.outcome, each.organization_id) for each in ours}

    served.call(token, "read"), served.call(token, "write"), served.call("unknown", "read")

    wait_until(lambda: len(logged()) == 3, seconds=5)  # A record follows its answer.
    known = {(outcome, member.organization_id) for outcome in ("ok", "insufficient_scope")}
    assert logged() == known | {("invalid_token", None)}
