"""Approvals through MCP servers, mounted and separate."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from connected_apps.models import Approval
from connected_apps.resource.exchanger import Exchanger
from connected_apps.resource.mcp import Api, needs
from connected_apps.testing import approve
from example_project.documents import tools
from example_project.documents.models import Document
from tests.agents.conftest import new_server, only, site  # noqa: F401
from tests.agents.sites import text_of
from tests.approvals.conftest import WRITE
from tests.interop.conftest import mcp_url  # noqa: F401
from tests.support.agents import mcp_agent
from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD, ResourceServerFactory

OPENS_LINKS = {"elicitation": {"url": {}}}


def link_in(text):
    assert "approval_required" in text
    return re.search(r"http\S+/approvals/[\w-]+", text)[0]


@pytest.fixture
def server():
    server = new_server()
    server.ran = ran = []

    @server.tool()
    @needs(WRITE, approval="Refund order {order}")
    def refund(order: int) -> str:
        ran.append(order)
        return "Refunded"

    @server.tool()
    @needs(permission=("documents", "create"))
    async def create(title: str) -> str:
        ran.append(title)
        return "Created"

    @server.tool()
    @needs(WRITE)
    def nested(orders: list[int]) -> str:
        return str([refund(order) for order in orders])

    @server.tool()
    def undeclared(orders: list[int]) -> str:
        return str([refund(order) for order in orders])

    @server.tool()
    @needs("read:documents")
    def read() -> str:
        return "Read"

    return server


def test_a_tool_gives_the_link_and_then_runs_once(site, server, member):  # noqa: F811
    assert site.serve(server)
    token = site.token(member, ask=WRITE)

    def stopped(tool, **arguments):
        return link_in(text_of(site.call(token, tool, **arguments), is_error=True))

    assert text_of(site.call(token, "read")) == "Read"
    first = stopped("refund", order=7)
    assert stopped("refund", order=7) == first != stopped("refund", order=8)
    assert Approval.objects.filter(summary="Refund order 7", target="tools/call refund").exists()
    for url in (first, stopped("create", title="x")):
        approve(url)

    assert text_of(site.call(token, "refund", order=7)) == "Refunded"
    assert text_of(site.call(token, "create", title="x")) == "Created"
    assert stopped("refund", order=7) != first
    assert server.ran == [7, "x"]
    Approval.objects.filter(status="pending").update(status="denied")
    assert "approval_denied" in text_of(site.call(token, "refund", order=8), is_error=True)


def test_one_approval_runs_one_guarded_step(site, server, member):  # noqa: F811
    assert site.serve(server)
    token = site.token(member)

    def said(tool):
        return text_of(site.call(token, tool, orders=[1, 2]), is_error=True)

    assert ("approval of its own" in said("nested"), Approval.objects.count()) == (True, 0)
    approve(link_in(said("undeclared")))

    assert "approval of its own" in said("undeclared")
    assert (Approval.objects.get().summary, server.ran) == ("Refund order 1", [1])


def test_a_role_that_is_lost_while_the_call_waits_stops_it(site, server, member):  # noqa: F811
    assert site.serve(server)
    token, call = site.token(member), {"name": "refund", "arguments": {"order": 7}}
    asked = site.post(token, "tools/call", capabilities=OPENS_LINKS, **call).json()["result"]
    ((key, request),) = asked["inputRequests"].items()
    retry = {"inputResponses": {key: {"action": "accept"}}, "capabilities": OPENS_LINKS}

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(site.post, token, "tools/call", **call, **retry)
        with pytest.raises(TimeoutError):
            waiting.result(1.5)
        member.roles.set(["viewer"])
        approve(request["params"]["url"])

    assert ("has changed" in text_of(waiting.result(), is_error=True), server.ran) == (True, [])


@only("separate")
def test_a_tool_that_has_written_says_so_when_it_is_stopped(site, server, member):  # noqa: F811
    site.row.exchange_targets.add(ResourceServerFactory(url=site.issuer))
    api = Api(Exchanger(site.issuer, site.client.id, site.client.secret), site.issuer)

    @server.tool()
    @needs(WRITE, through_api=True)
    def both() -> str:
        made = api.call("POST", "/api/documents/", json={"title": "New"})
        return api.call("DELETE", f"/api/documents/{made['id']}/")

    assert site.serve(server)

    said = text_of(site.call(site.token(member), "both"), is_error=True)

    assert link_in(said)
    assert ("earlier steps were done" in said, Document.objects.count()) == (True, 1)


@only("separate")
def test_a_server_that_checks_only_signatures_cannot_ask(site, member):  # noqa: F811
    insistent = new_server()
    insistent.tool(name="refund")(needs(WRITE, approval="Refund")(lambda: ""))
    assert not site.serve(insistent, signatures_only=True)
    site.host.stop(), site.provider.stop()
    plain = new_server()
    plain.tool(name="write")(needs(WRITE)(lambda: "Written"))
    assert site.serve(plain, signatures_only=True)

    answer = site.call(site.token(member, ask=WRITE), "write")

    assert "cannot be asked for here" in text_of(answer, is_error=True)


@only("mounted")
def test_the_older_revision_gets_its_error_for_a_link(site, server, member):  # noqa: F811
    assert site.serve(server, scopes=[WRITE])

    with mcp_agent(site.url, member.user, mode="legacy", opens_links=True) as agent:
        text = agent.call("refund", order=7)
        assert text.startswith("Failed")
        assert "-32042" in text
        approve(re.search(r"http\S+/approvals/[\w-]+", text)[0])
        assert agent.call("refund", order=7) == "Refunded"


@pytest.fixture
def browse(page, member):
    def browse(url):
        page.goto(url)
        if "/login/" in page.url:
            sign_in(page, member.user.username, PASSWORD)
        if "/approvals/" in url:
            page.get_by_text("Delete the document “Q3 plan”").wait_for()
            page.get_by_role("button", name=browse.answer).click()
            page.get_by_role("status").wait_for()
        else:
            with page.expect_request("**/callback?*"):
                page.get_by_role("button", name="Allow").click()

    browse.answer = "Approve once"
    return browse


def play(url, member, browse):
    """Stopped, approved, done once, and stopped again."""
    first, second = (member.organization.documents.create(title="Q3 plan") for _ in "12")
    with mcp_agent(url, opens_links=True) as agent:
        agent.browse = browse
        assert agent.call("delete_document", id=first.pk) == "The document is deleted."
        browse.answer = "Deny"
        assert "approval_denied" in agent.call("delete_document", id=second.pk)
    assert [*Document.objects.all()] == [second]
    assert sorted(Approval.objects.values_list("status", flat=True)) == ["denied", "used"]


@pytest.mark.slow
@only("mounted")
def test_the_official_client_with_a_mounted_server(site, member, browse):  # noqa: F811
    assert site.serve(tools.server, scopes=[WRITE])

    play(site.url, member, browse)


@pytest.mark.slow
def test_the_official_client_when_the_api_demands(mcp_url, member, browse):  # noqa: F811
    play(mcp_url, member, browse)
