"""The official MCP client against the example server, knowing only that server's URL."""

import asyncio
import sys

import httpx2
import pytest
import requests
from mcp import Client as McpClient
from mcp.client.auth import OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.auth import AuthorizationCodeResult, OAuthClientMetadata

from connected_apps.models import Client, RefreshToken
from connected_apps.testing import access_token
from tests.support.factories import ResourceServerFactory
from tests.support.live import approve
from tests.support.processes import free_port, server
from tests.support.user_agent import query_of


class Storage:
    tokens = client_info = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        return self.client_info

    async def set_client_info(self, client_info):
        self.client_info = client_info


@pytest.fixture
def mcp_url(issuer):
    port = free_port()
    url = ResourceServerFactory(url=f"http://127.0.0.1:{port}/mcp").url
    with server(
        [sys.executable, "-m", "example_project.mcp_server"],
        port,
        {"ISSUER": issuer, "MCP_URL": url},
    ):
        yield url


def test_it_discovers_registers_consents_calls_and_refreshes(mcp_url, member):
    member.roles.set(["viewer"])
    user, answers = member.user, []

    async def open_browser(url):
        answers.append(query_of(await asyncio.to_thread(approve, url, user)))

    async def wait_for_callback():
        return AuthorizationCodeResult(**answers[-1])

    metadata = OAuthClientMetadata(
        client_name="Agent",
        redirect_uris=["http://localhost:3030/callback"],
        token_endpoint_auth_method="none",
    )
    auth = OAuthClientProvider(mcp_url, metadata, Storage(), open_browser, wait_for_callback)

    async def session():
        async with (
            httpx2.AsyncClient(auth=auth, timeout=30) as http,
            McpClient(streamable_http_client(mcp_url, http_client=http)) as client,
        ):
            first = await client.call_tool("list_notes")
            auth.context.token_expiry_time = 1  # As an hour later.
            return (
                first,
                await client.call_tool("list_notes"),
                await client.call_tool("add_note", {"text": "x"}),
            )

    first, after_refresh, beyond_roles = asyncio.run(session())

    assert (
        first.structured_content
        == after_refresh.structured_content
        == {"member": member.id, "notes": []}
    )
    assert beyond_roles.is_error
    assert "write:documents" in beyond_roles.content[0].text
    assert Client.objects.get().creation_method == "dynamic_registration"
    assert (len(answers), RefreshToken.objects.count()) == (1, 2)


def test_a_token_for_one_resource_server_is_refused_at_another(mcp_url, issuer, member):
    for_mcp, for_api = (access_token(member, resources=[url]) for url in (mcp_url, issuer))

    def refused(url):
        return [
            requests.post(url, headers={"Authorization": f"Bearer {t}"}).status_code == 401
            for t in (for_mcp, for_api)
        ]

    assert refused(mcp_url) == [False, True]
    assert refused(f"{issuer}/api/documents/") == [True, False]
