"""A session of the official MCP client, of either line: URL, authentication method, seconds.

It prints the address to sign in at and reads the answer, then prints what three calls gave. Before
each later call it waits for those seconds, or with 0 takes its access token for expired.
"""

import asyncio
import json
import sys
from importlib.metadata import version

from mcp import ClientSession
from mcp.client.auth import OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared import auth as shared

IS_FIRST_LINE = version("mcp").startswith("1.")
if IS_FIRST_LINE:
    import httpx
else:
    import httpx2 as httpx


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


async def open_browser(url):
    print(url, flush=True)


async def wait_for_callback():
    answer = json.loads(input())
    if IS_FIRST_LINE:
        return answer["code"], answer["state"]
    return shared.AuthorizationCodeResult(**answer)


async def main(url, method, seconds):
    metadata = shared.OAuthClientMetadata(
        client_name="Agent",
        redirect_uris=["http://localhost:3030/callback"],
        token_endpoint_auth_method=method,
    )
    auth = OAuthClientProvider(url, metadata, Storage(), open_browser, wait_for_callback)
    async with (
        httpx.AsyncClient(auth=auth, timeout=30) as http,
        streamable_http_client(url, http_client=http) as (reader, writer, *_),
        ClientSession(reader, writer) as session,
    ):
        await session.initialize()
        results = [await session.call_tool("list_documents")]
        for call in (("list_documents", {}), ("add_document", {"title": "x"})):
            await asyncio.sleep(int(seconds))
            if seconds == "0":
                auth.context.token_expiry_time = 1
            results.append(await session.call_tool(*call))
    texts = [result.content[0].text for result in results]
    print(json.dumps({"version": version("mcp"), "texts": texts}))


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
