import os

import pytest
from mcp.server import MCPServer

from connected_apps.resource.mcp import current_token, needs
from tests.agents.sites import Site


def new_server():
    """`tox -e mcp` runs these tests with fastmcp too."""
    if os.environ.get("MCP_SERVER") == "fastmcp":
        from fastmcp import FastMCP

        return FastMCP("Tests")
    return MCPServer("Tests", log_level=None)


@pytest.fixture
def server():
    server = new_server()
    server.ran = ran = []

    def tool(name, *scopes, **demands):
        def run() -> str:
            ran.append(name)
            return f"{name} for {current_token().claims['sub']}"

        server.tool(name=name)(needs(*scopes, **demands)(run))

    tool("read", "read:documents")
    tool("write", "write:documents")
    tool("create", permission=("documents", "create"))
    tool("refund", "read:documents", max_age=300)
    tool("close", acr="2")
    tool("count", "read:documents", allow_machine_tokens=True)
    return server


@pytest.fixture(params=["mounted", "separate"])
def site(request, transactional_db, member, configure):
    site = Site(request.param)
    configure(ISSUER=site.issuer)
    yield site
    site.host.stop()
    site.provider.stop()


@pytest.fixture
def served(site, server):
    assert site.serve(server, scopes=["read:documents"])
    return site


def only(kind):
    return pytest.mark.parametrize("site", [kind], indirect=True)
