import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import requests

from tests.support.processes import free_port, is_listening, server, wait_until
from tests.support.receiver import WEBHOOKS


@pytest.mark.slow
def test_its_sqlite_survives_parallel_requests_and_it_sends_webhooks(tmp_path, receiver):
    port = free_port()
    environment = {
        "DJANGO_SETTINGS_MODULE": "example_project.settings",
        "DATABASE_URL": f"sqlite:///{tmp_path / 'demo.sqlite3'}",
        "ISSUER": (issuer := f"http://127.0.0.1:{port}"),
    }
    with server(
        [sys.executable, "manage.py", "demo", "--json"], port, environment, stdout=subprocess.PIPE
    ) as demo:
        printed = json.loads(demo.stdout.readline())
        wait_until(lambda: is_listening(port))
        client, project = printed["client"], (printed["project_id"], printed["project_secret"])
        credentials = {
            name: client[name] for name in ("client_id", "client_secret", "redirect_uri")
        }
        request = {name: printed["member"][name] for name in ("member_id", "organization_id")}
        request |= {"client_id": client["client_id"], "redirect_uri": client["redirect_uri"]}
        request |= {
            "response_type": "code",
            "scopes": ["openid", "offline_access"],
            "consent_granted": True,
        }

        def post(path, auth=None, **body):
            response = requests.post(issuer + path, json=body, auth=auth, timeout=60)
            assert response.status_code == 200, response.text
            return response.json()

        def connect(_):
            code = post("/v1/b2b/idp/oauth/authorize", project, **request)["authorization_code"]
            token = post(
                "/v1/oauth2/token", grant_type="authorization_code", code=code, **credentials
            )["refresh_token"]
            post("/v1/oauth2/token", grant_type="refresh_token", refresh_token=token, **credentials)
            return post("/v1/oauth2/revoke", token=token, **credentials)

        post(WEBHOOKS, project, url=receiver.url, event_types=["refresh_token.revoked"])
        with ThreadPoolExecutor(8) as pool:
            assert len(list(pool.map(connect, range(40)))) == 40
        assert wait_until(lambda: len(receiver.requests) == 40)
