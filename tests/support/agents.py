"""The official MCP clients, each in a process, with a member who approves whatever they open."""

import json
import subprocess
import sys
from contextlib import contextmanager

import requests

from tests.support.live import approve
from tests.support.processes import ROOT, running
from tests.support.programs import NODE_FOLDER, install_node_modules, require


class Agent:
    def __init__(self, process, user):
        self._process, self._user, self._browser = process, user, requests.Session()
        #: The authorization requests that the member has been sent to.
        self.opened = []
        #: If set, this takes the member through a page in a real browser.
        self.browse = None

    def approve(self, url):
        approve(url, self._user, self._browser, decision="approve")

    def call(self, tool, choose=None, **values):
        """`choose` has the fields that the member changes on a consent page."""
        print(json.dumps([tool, values]), file=self._process.stdin, flush=True)
        while url := (message := json.loads(self._process.stdout.readline())).get("open"):
            if "/oauth2/" not in url:  # The Python client's own page leads on.
                url = requests.get(url, allow_redirects=False, timeout=10).headers["Location"]
            self.opened.append(url)
            if self.browse:
                self.browse(url)
                continue
            requests.get(approve(url, self._user, self._browser, **choose or {}), timeout=10)
        return message["text"]


@contextmanager
def mcp_agent(url, user=None, language="python", **options):
    if language == "python":
        command = [sys.executable, ROOT / "tests/interop/mcp_agent.py"]
    else:
        install_node_modules()
        command = [require("node"), NODE_FOLDER / "mcp_agent.js"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        running([*command, json.dumps({"url": url, **options})], **pipes) as process,
        process.stdin,
        process.stdout,
    ):
        yield Agent(process, user)
