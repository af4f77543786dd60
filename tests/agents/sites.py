"""A provider and an MCP server on loopback, mounted or separate, in threads of this process."""

import socket
import threading
from contextlib import contextmanager, suppress

import requests
import uvicorn
from django.core.handlers.asgi import ASGIHandler
from django.db import connection

from connected_apps.formats.challenges import attributes_of
from connected_apps.models import AccessToken
from connected_apps.resource.mcp import mount, protect
from connected_apps.resource.verifier import Verifier
from connected_apps.testing import access_token
from tests.support.app import App
from tests.support.factories import ResourceServerFactory
from tests.support.processes import free_port, wait_until

_VERSION = "2026-07-28"


class Server:
    def __init__(self):
        self.port, self._running = free_port(), None
        self.origin = f"http://127.0.0.1:{self.port}"

    def start(self, application, lifespan="auto"):
        config = uvicorn.Config(
            application, log_config=None, lifespan=lifespan, timeout_graceful_shutdown=1
        )
        server, listener = uvicorn.Server(config), socket.create_server(("127.0.0.1", self.port))

        def run():
            with suppress(SystemExit):  # That is how it reports a failed start.
                server.run([listener])

        thread = threading.Thread(target=run, daemon=True)
        self._running = server, thread, listener
        thread.start()
        wait_until(lambda: server.started or not thread.is_alive())
        return server.started

    def stop(self):
        if self._running:
            (server, thread, listener), self._running = self._running, None
            server.should_exit = True
            thread.join(30)
            listener.close()


class Site:
    def __init__(self, kind):
        self.kind, self.provider = kind, Server()
        self.host = self.provider if kind == "mounted" else Server()
        self.issuer, self.url = self.provider.origin, f"{self.host.origin}/mcp"
        self.row = ResourceServerFactory(url=self.url)
        self.client = App(type="m2m", redirect_uris=[], scopes=[])
        self.row.introspection_clients.add(self.client.id)
        #: The session ids that requests have named.
        self.sessions = []

    def application(self, server, verifier=None, **options):
        if self.kind == "mounted":
            return mount(server, ASGIHandler(), **options)
        own = {"client_id": self.client.id, "client_secret": self.client.secret}
        own = {} if options.get("signatures_only") else own
        return protect(server, Verifier(self.issuer, self.url, **own | (verifier or {})), **options)

    def serve(self, server, lifespan="auto", **options):
        """False if the server does not start."""
        application = self.application(server, **options)

        async def watched(scope, receive, send):
            self.sessions += [
                v.decode() for k, v in scope.get("headers", ()) if k == b"mcp-session-id"
            ]
            await application(scope, receive, send)

        if self.kind == "separate":
            self._start_provider()
        return self.host.start(watched, lifespan)

    def _start_provider(self):
        self.provider.start(ASGIHandler(), "off")

    @contextmanager
    def outage(self):
        """A mounted server has the provider in its own process, so its database fails instead."""
        if self.kind == "separate":
            self.provider.stop()
            yield
            self._start_provider()
            return
        rename, table = "ALTER TABLE {} RENAME TO {}", AccessToken._meta.db_table
        connection.cursor().execute(rename.format(table, "away"))
        try:
            yield
        finally:
            connection.cursor().execute(rename.format("away", table))

    def token(self, member, scope=None, **options):
        return access_token(member, scope, **{"resources": [self.url], **options})

    def post(self, token, method, headers=None, capabilities=None, **parameters):
        """A request of the protocol's latest revision, which has no sessions."""
        meta = {"protocolVersion": _VERSION, "clientCapabilities": capabilities or {}}
        parameters["_meta"] = {f"io.modelcontextprotocol/{k}": v for k, v in meta.items()}
        name = parameters.get("name") or parameters.get("uri")
        routing = {"Mcp-Protocol-Version": _VERSION, "Mcp-Method": method, "Mcp-Name": name}
        return self.send(token, method, parameters, routing | (headers or {}))

    def send(self, token, method, parameters, headers, verb="POST"):
        usual = {"Accept": "application/json, text/event-stream"}
        usual["Authorization"] = token and f"Bearer {token}"
        body = {"jsonrpc": "2.0", "id": 1, "method": method, "params": parameters}
        return requests.request(
            verb, self.url, json=body, headers=usual | headers, stream=True, timeout=30
        )

    def call(self, token, tool, headers=None, **arguments):
        return self.post(token, "tools/call", headers, name=tool, arguments=arguments)


def text_of(response, is_error=False):
    assert response.status_code == 200, response.text
    assert "WWW-Authenticate" not in response.headers
    result = response.json()["result"]
    assert result.get("isError", False) is is_error, result
    return result["content"][0]["text"]


def challenge_of(response):
    """The status, and the attributes of WWW-Authenticate."""
    return response.status_code, attributes_of(response.headers["WWW-Authenticate"])
