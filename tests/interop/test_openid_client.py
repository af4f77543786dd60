"""npm's openid-client."""

import json
import subprocess

import requests

from tests.support.app import REDIRECT_URI, App
from tests.support.live import approve
from tests.support.programs import NODE_FOLDER

SIGNED_OUT = "https://app.example/signed-out"


def test_it_signs_in_refreshes_and_logs_out(node, issuer, member):
    app, browser = App(post_logout_redirect_uris=[SIGNED_OUT]), requests.Session()
    command = [node, "relying_party.js", issuer, app.id, app.secret, REDIRECT_URI, SIGNED_OUT]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}

    with subprocess.Popen(command, cwd=NODE_FOLDER, **pipes) as process:

        def step():
            return json.loads(process.stdout.readline())

        print(approve(step()["visit"], member.user, browser), file=process.stdin)
        assert "sessionid" in browser.cookies
        print(
            browser.get(step()["visit"], allow_redirects=False).headers["Location"],
            file=process.stdin,
        )

        assert step() == {"sub": member.id, "email": member.user.email, "afterLogout": SIGNED_OUT}
    assert "sessionid" not in browser.cookies
