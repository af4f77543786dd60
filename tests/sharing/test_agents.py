"""MCP servers, mounted and separate, and an unmodified client with a real browser."""

import json

import pytest

from connected_apps.resource.mcp import current_token, needs
from example_project.documents import tools
from example_project.documents.models import Document
from tests.agents.conftest import new_server, only, site  # noqa: F401
from tests.agents.sites import text_of
from tests.support.agents import mcp_agent
from tests.support.chromium import sign_in
from tests.support.factories import PASSWORD


@pytest.fixture
def server():
    server = new_server()

    def picked() -> str:
        token = current_token()
        return json.dumps([sorted(token.picked("folders")), token.permits("documents", "read")])

    for name, decorate in {
        "aware": needs("read:documents", keeps_to="folders"),
        "by_scope": needs("read:documents"),
        "anyone": needs(),
        "other": needs("read:invoices"),
        "bare": lambda function: function,
    }.items():
        server.tool(name=name)(decorate(lambda: picked()))
    return server


def test_only_a_tool_that_keeps_to_the_limit_runs(site, server, member, sales, invoices, caplog):  # noqa: F811
    assert site.serve(server)
    token = site.token(member, picks={"folders": [sales]})

    assert json.loads(text_of(site.call(token, "aware"))) == [[str(sales.pk)], True]
    assert json.loads(text_of(site.call(token, "other")))[1] is False
    assert "has to add @needs" in site.call(token, "bare").json()["error"]["message"]
    for name in ("by_scope", "anyone"):
        assert "keeps_to" in text_of(site.call(token, name), is_error=True)
    assert ("by_scope refuses limited tokens" in caplog.text) == (site.kind == "mounted")


@only("separate")
def test_a_signature_cannot_show_the_rows(site, server, member, sales):  # noqa: F811
    assert site.serve(server, signatures_only=True)
    token = site.token(member, picks={"folders": [sales]})

    assert "cannot show to which rows" in text_of(site.call(token, "aware"), is_error=True)


@pytest.mark.slow
@only("mounted")
def test_an_unmodified_agent_keeps_to_the_picked_folder(site, member, sales, legal, page):  # noqa: F811
    def pick_sales(url):
        page.goto(url)
        sign_in(page, member.user.username, PASSWORD)
        page.get_by_label("Only these").check()
        page.get_by_label("Sales").check()
        with page.expect_request("**/callback?*"):
            page.get_by_role("button", name="Allow").click()

    def listed(tool, key):
        return [row[key] for row in json.loads(agent.call(f"list_{tool}"))[tool]]

    assert site.serve(tools.server, scopes=["read:documents", "write:documents"])
    with mcp_agent(site.url) as agent:
        agent.browse = pick_sales
        assert listed("documents", "title") == ["In Sales"]
        assert listed("folders", "name") == ["Sales"]
        assert "no such folder" in agent.call("add_document", title="x", folder=legal.pk)
        assert "outside them" in agent.call("add_document", title="x")
        assert "no such document" in agent.call("delete_document", id=legal.documents.get().pk)
        assert Document.objects.count() == 3

        page.goto(f"{site.issuer}/oauth2/connected-apps")
        page.get_by_role("link", name="Change its access").click()
        page.get_by_label("Sales").uncheck()
        page.get_by_label("Legal").check()
        page.get_by_role("button", name="Save").click()
        page.get_by_text("only Legal").wait_for()

        assert listed("documents", "title") == ["In Legal"]
        assert len(agent.opened) == 1
