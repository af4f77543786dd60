"""The official Python client. Its one argument is JSON: `url`, and how it connects and signs in.

For each line that it reads, it calls that tool and prints the answer. To have the member sign in,
it prints {"open": URL}, and waits for a browser to follow that link to its end.
"""

import asyncio
import json
import sys
import time
import uuid

import httpx2
import jwt
from mcp import Client
from mcp.client import oauth
from mcp.types import ElicitResult


def say(**message):
    print(json.dumps(message), flush=True)


async def open_url(url):
    say(open=url)


def consented(url, document=None):
    return oauth.BrowserAuth("Agent", client_metadata_url=document, open_url=open_url)


def managed(url, issuer, client_id, secret, idp):
    async def ask_idp(context):
        return httpx2.post(idp, json={"aud": context.issuer, "resource": context.resource}).text

    client = oauth.RegisteredClient(issuer=issuer, client_id=client_id, client_secret=secret)
    grant = oauth.jwt_bearer(ask_idp)
    settings = oauth.ServerSettings(client=client, issuer=issuer, grant=grant, scopes=[])
    app = oauth.OAuthApp("Agent", store=oauth.InMemoryOAuthStore(), server_settings={url: settings})
    return app.auth(url, user_id="employee")


def machine(url, issuer, client_id, pem):
    async def sign(audience):
        claims = {"iss": client_id, "sub": client_id, "aud": audience, "jti": str(uuid.uuid4())}
        return jwt.encode(claims | {"exp": int(time.time()) + 60}, pem, "RS256")

    known = {"issuer": issuer, "client_id": client_id, "assertion_provider": sign}
    return oauth.ClientCredentialsAuth(url, scopes=[], **known)


async def show_link(context, request):
    say(open=request.url)
    return ElicitResult(action="accept")


async def main(url, mode="auto", way="consented", opens_links=False, **details):
    auth = {"consented": consented, "managed": managed, "machine": machine}[way](url, **details)
    links = {"elicitation_callback": show_link} if opens_links else {}
    async with Client(url, mode=mode, auth=auth, **links) as client:
        while line := await asyncio.to_thread(sys.stdin.readline):
            try:
                say(text=(await client.call_tool(*json.loads(line))).content[0].text)
            except Exception as error:
                say(text=f"Failed: {error!r}")


asyncio.run(main(**json.loads(sys.argv[1])))
