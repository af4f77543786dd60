import io
import json
import socket

import pytest
from django.core.management import CommandError, call_command

from connected_apps.models import Client, Member
from example_project.documents.models import Document
from tests.support.app import basic


def run_demo():
    out = io.StringIO()
    call_command("demo", "--no-serve", "--json", stdout=out)
    return json.loads(out.getvalue())


@pytest.mark.django_db(transaction=True)
def test_running_again_renews_the_credentials_and_keeps_the_data(client):
    def works(printed):
        header = basic(printed["client"]["client_id"], printed["client"]["client_secret"])
        response = client.post(
            "/v1/oauth2/revoke",
            {"token": "t"},
            "application/json",
            headers={"Authorization": header},
        )
        return [
            response.status_code == 200,
            *(client.login(**printed[who]) for who in ("admin", "member")),
        ]

    first, second = run_demo(), run_demo()

    assert list(second) == [
        "issuer",
        "project_id",
        "project_secret",
        "admin",
        "member",
        "client",
        "mcp_server",
        "mcp_url",
    ]
    assert (works(first), works(second)) == ([False] * 3, [True] * 3)
    assert first["member"]["member_id"] == second["member"]["member_id"]
    assert (Member.objects.count(), Client.objects.count(), Document.objects.count()) == (2, 3, 3)


def test_a_port_in_use_is_explained(settings):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        settings.ISSUER = f"http://127.0.0.1:{taken.getsockname()[1]}"

        with pytest.raises(CommandError, match="Choose another with ISSUER="):
            call_command("demo")
