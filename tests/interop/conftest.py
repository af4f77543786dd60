import subprocess
import sys
from pathlib import Path

import pytest

from example_project.demo.sample_data import load_mcp_server
from tests.support.processes import free_port, server
from tests.support.programs import require

FOLDER = Path(__file__).parent / "node"


@pytest.fixture
def node():
    if not (FOLDER / "node_modules/openid-client").exists():
        subprocess.run(
            [require("npm"), "ci", "--ignore-scripts"], cwd=FOLDER, check=True, timeout=300
        )
    return require("node")


@pytest.fixture
def mcp_url(issuer):
    port = free_port()
    url = f"http://127.0.0.1:{port}/mcp"
    own = {f"MCP_{name.upper()}": value for name, value in load_mcp_server(url).items()}
    command = [sys.executable, "-m", "example_project.mcp_server"]
    with server(command, port, {"ISSUER": issuer, "MCP_URL": url, **own}):
        yield url
