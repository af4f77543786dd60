"""The official MCP client: URL, and then an issuer, a client's id and secret and an IdP, or none.

For each line that it reads, it calls that tool and prints the answer.
"""

import asyncio
import json
import sys

import httpx2
from mcp import ClientSession
from mcp.client.auth import OAuthClientProvider
from mcp.client.auth.extensions.identity_assertion import IdentityAssertionOAuthProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.auth import OAuthClientMetadata
from mcp_session import Storage, open_browser, wait_for_callback


def managed(url, issuer, client_id, secret, idp):
    async def ask_idp(audience, resource):
        return httpx2.post(idp, json={"aud": audience, "resource": resource}).text

    return IdentityAssertionOAuthProvider(url, Storage(), client_id, secret, issuer, ask_idp)


def consented(url):
    metadata = OAuthClientMetadata(client_name="Agent", redirect_uris=["http://localhost:3030/cb"])
    return OAuthClientProvider(url, metadata, Storage(), open_browser, wait_for_callback)


async def main(url, *enterprise):
    auth = managed(url, *enterprise) if enterprise else consented(url)
    async with (
        httpx2.AsyncClient(auth=auth, timeout=30) as http,
        streamable_http_client(url, http_client=http) as (reader, writer, *_),
        ClientSession(reader, writer) as session,
    ):
        await session.initialize()
        for line in sys.stdin:
            result = await session.call_tool(*json.loads(line))
            print(json.dumps(result.content[0].text), flush=True)


asyncio.run(main(*sys.argv[1:]))
