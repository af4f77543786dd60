import sys

import pytest

from example_project.demo.sample_data import load_mcp_server
from tests.support.processes import free_port, server


@pytest.fixture
def mcp_url(issuer):
    port = free_port()
    url = f"http://127.0.0.1:{port}/mcp"
    own = {f"MCP_{name.upper()}": value for name, value in load_mcp_server(url).items()}
    command = [sys.executable, "-m", "example_project.mcp_server"]
    with server(command, port, {"ISSUER": issuer, "MCP_URL": url, **own}):
        yield url
