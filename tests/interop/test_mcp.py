"""The SDK's older client classes against the example server, knowing only that server's URL."""

import json
import os
import subprocess
import sys

import pytest
import requests

from connected_apps.models import AccessToken, Client
from connected_apps.testing import access_token
from tests.support.live import approve
from tests.support.processes import ROOT
from tests.support.user_agent import query_of

# `tox -e mcp` sets these, to run the SDK's 1.x line too, and to let tokens really expire.
FIRST_LINE, WAIT = os.environ.get("MCP_1_PATH"), os.environ.get("MCP_WAIT", "0")
LINES = {"2.": "", **({"1.": FIRST_LINE} if FIRST_LINE else {})}


@pytest.mark.parametrize("line", LINES)
@pytest.mark.parametrize("method", ["none", "client_secret_post"])
def test_it_registers_signs_in_once_and_stays_connected(mcp_url, member, line, method):
    member.roles.set(["viewer"])
    with subprocess.Popen(
        [sys.executable, ROOT / "tests/interop/mcp_session.py", mcp_url, method, WAIT],
        env={**os.environ, "PYTHONPATH": LINES[line]},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as agent:
        url = agent.stdout.readline().strip()
        Client.objects.update(access_token_expiry_minutes=1)
        answer = json.dumps(query_of(approve(url, member.user)))
        output, _ = agent.communicate(f"{answer}\n", timeout=200)

    report = json.loads(output)  # A second sign-in would have printed its address.
    first, after_expiry, beyond_roles = report["texts"]
    assert report["version"].startswith(line)
    assert json.loads(first) == json.loads(after_expiry) == {"documents": []}
    assert "write:documents" in beyond_roles
    assert AccessToken.objects.filter(client__creation_method="dynamic_registration").count() == 3


def test_a_token_for_one_resource_server_is_refused_at_another(mcp_url, issuer, member):
    for_mcp, for_api = (access_token(member, resources=[url]) for url in (mcp_url, issuer))

    def refused(url):
        return [
            requests.post(url, headers={"Authorization": f"Bearer {t}"}).status_code == 401
            for t in (for_mcp, for_api)
        ]

    assert refused(mcp_url) == [False, True]
    assert refused(f"{issuer}/api/documents/") == [True, False]
