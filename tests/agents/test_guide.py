"""The guide's server and the demo's, as a newcomer would start them."""

import json
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pytest
import requests

from tests.agents.conftest import only
from tests.agents.sites import text_of
from tests.support.agents import mcp_agent
from tests.support.processes import ROOT, free_port, server


@only("mounted")
def test_the_guides_whole_server(site, member):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/mcp.md").read_text("utf-8"), re.S)[1]
    member.organization.documents.create(title="Roadmap")
    exec(code, module := {})

    assert site.host.start(module["application"])

    assert text_of(site.call(site.token(member), "list_documents")) == "Roadmap"
    assert len(code.splitlines()) < 20


def test_a_separate_server_needs_no_django_settings():
    environment = {k: v for k, v in os.environ.items() if k != "DJANGO_SETTINGS_MODULE"}
    environment |= {"MCP_CLIENT_ID": "id", "MCP_CLIENT_SECRET": "secret"}
    code = "import sys, example_project.mcp_server; print('connected_apps.models' in sys.modules)"

    assert (
        subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, env=environment)
        == b"False\n"
    )


@pytest.mark.slow
def test_the_demo_serves_an_agent_with_no_second_command(tmp_path):
    environment = {
        "DJANGO_SETTINGS_MODULE": "example_project.settings",
        "DATABASE_URL": f"sqlite:///{tmp_path / 'demo.sqlite3'}",
        "ISSUER": f"http://127.0.0.1:{(port := free_port())}/docs",
    }
    command = [sys.executable, "manage.py", "demo", "--json"]
    with server(command, port, environment, stdout=subprocess.PIPE) as demo:
        printed = json.loads(demo.stdout.readline())
        user = SimpleNamespace(username="member", typed_password=printed["member"]["password"])

        with mcp_agent(printed["mcp_url"], user) as agent:
            added = json.loads(agent.call("add_document", title="Minutes"))["document"]
            assert "title is refused" in agent.call("add_document", title="x" * 201)
            link = re.search(r"http\S+", agent.call("delete_document", id=added["id"]))[0]
            agent.approve(link)
            assert "is deleted" in agent.call("delete_document", id=added["id"])
            assert "no such document" in agent.call("delete_document", id=3)  # It is Globex's.
            titles = [
                each["title"] for each in json.loads(agent.call("list_documents"))["documents"]
            ]

        assert titles == ["Acme roadmap", "Acme price list"]
        assert requests.get(f"{printed['issuer']}/static/demo/logo.svg", timeout=10).ok
