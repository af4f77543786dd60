"""The official MCP client, of either line, as a machine: URL, issuer, client ID, private key.

It prints the server's tools, and the token that it got.
"""

import asyncio
import json
import sys
from importlib.metadata import version

from mcp import ClientSession
from mcp.client.auth.extensions.client_credentials import (
    PrivateKeyJWTOAuthProvider,
    SignedJWTParameters,
)
from mcp.client.streamable_http import streamable_http_client
from mcp_session import Storage, httpx


async def main(url, issuer, client_id, pem):
    signing = SignedJWTParameters(issuer=client_id, subject=client_id, signing_key=pem)
    storage = Storage()
    auth = PrivateKeyJWTOAuthProvider(
        url, storage, client_id, signing.create_assertion_provider(), issuer=issuer
    )
    async with (
        httpx.AsyncClient(auth=auth, timeout=30) as http,
        streamable_http_client(url, http_client=http) as (reader, writer, *_),
        ClientSession(reader, writer) as session,
    ):
        await session.initialize()
        tools = [tool.name for tool in (await session.list_tools()).tools]
    token = storage.tokens.access_token
    print(json.dumps({"version": version("mcp"), "tools": tools, "token": token}))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
