"""The code and the sample answers of docs/partners.md, as they are written there."""

import json
import re
import subprocess
from types import ModuleType

import pytest
from django.urls import resolve

from tests.support.app import ORGANIZATION, REDIRECT_URI, App, ok
from tests.support.live import approve
from tests.support.processes import ROOT
from tests.support.programs import NODE_FOLDER

# The partner's web framework. It prints where to send the browser, and reads where that ends up.
NODE_DRIVER = """
import { createInterface } from "node:readline";
const lines = createInterface({ input: process.stdin })[Symbol.asyncIterator]();
const session = {}, api = `${ISSUER}/api/documents/`;
async function visit() {
  console.log(await connect(session));
  return callback(session, (await lines.next()).value);
}
const declined = await visit().catch((failure) => failure.error);
const page = await visit();
const calls = [];
for (const isDue of [false, true, true]) {
  if (isDue) session.refreshAt = 0;
  calls.push([(await callApi(session, api)).status, session.tokens]);
}
console.log(JSON.stringify({ declined, page, calls }));
process.exit(0);
"""


def blocks(language):
    page = (ROOT / "docs/partners.md").read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", page, re.S)


@pytest.fixture(params=["third_party", "third_party_public"])
def partner(request, issuer, member, monkeypatch):
    app = App(type=request.param)
    monkeypatch.setenv("ISSUER", issuer)
    monkeypatch.setenv("CLIENT_ID", app.id)
    monkeypatch.setenv("REDIRECT_URI", REDIRECT_URI)
    monkeypatch.delenv("CLIENT_SECRET", raising=False)
    if app.secret:
        monkeypatch.setenv("CLIENT_SECRET", app.secret)
    return app


def assert_called_and_refreshed_twice(partner, calls):
    assert [status for status, _ in calls] == [200, 200, 200]
    assert len({tokens["access_token"] for _, tokens in calls}) == 3
    assert len({tokens["refresh_token"] for _, tokens in calls}) == (1 if partner.secret else 3)


def test_the_authlib_code(partner, issuer, member, rf):
    [code], urls, session = blocks("python"), ModuleType("partner_urls"), {}
    exec(code, vars(urls))

    def request_to(url):
        request = rf.get(url)
        request.session = session
        return request

    def get(url):
        request = request_to(url)
        return resolve(request.path, urls).func(request)

    declined = get(approve(get("/connect").url, member.user, decision="deny"))
    page = get(approve(get("/connect").url, member.user))
    calls = []
    for is_due in (False, True, True):
        session["tokens"] = json.loads(json.dumps(session["tokens"]))  # As Django stores it.
        if is_due:
            session["tokens"]["expires_at"] = 1
        answer = urls.call_api(request_to("/"), f"{issuer}/api/documents/")
        calls.append((answer.status_code, session["tokens"]))

    assert declined.text == "Not connected: access_denied"
    assert page.text == "Connected to Acme"
    assert_called_and_refreshed_twice(partner, calls)


def test_the_openid_client_code(node, partner, member):
    [code] = blocks("js")
    command = [node, "--input-type=module", "--eval", code + NODE_DRIVER]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}

    with subprocess.Popen(command, cwd=NODE_FOLDER, **pipes) as process:
        for decision in ("deny", "allow"):
            url = process.stdout.readline().strip()
            print(approve(url, member.user, decision=decision), file=process.stdin)
        seen = json.loads(process.stdout.readline())

    assert (seen["declined"], seen["page"]) == ("access_denied", "Connected to Acme")
    assert_called_and_refreshed_twice(partner, seen["calls"])


def test_the_sample_answers_are_like_real_ones(app):
    sample_tokens, sample_userinfo = map(json.loads, blocks("json"))

    tokens = app.tokens(scope=sample_tokens["scope"])
    userinfo = ok(app.userinfo(tokens["access_token"]))

    assert tokens.keys() == sample_tokens.keys() == ok(app.refresh(tokens["refresh_token"])).keys()
    for name, value in sample_tokens.items():
        assert str(tokens[name]).startswith(str(value).removesuffix("…")), name
    assert sample_userinfo.keys() <= userinfo.keys()
    assert sample_userinfo[ORGANIZATION].keys() == userinfo[ORGANIZATION].keys()
