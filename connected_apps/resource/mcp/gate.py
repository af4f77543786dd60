"""The ASGI application in front of an MCP server. It checks each request's token."""

import asyncio
import contextvars
import logging
from collections.abc import Sequence
from typing import Any

from mcp.server.auth.middleware.auth_context import AuthContextMiddleware
from mcp.server.auth.middleware.bearer_auth import AuthenticatedUser
from mcp.server.auth.provider import AccessToken
from mcp.server.transport_security import TransportSecuritySettings
from starlette.authentication import AuthCredentials
from starlette.datastructures import Headers
from starlette.types import Receive, Scope, Send

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.formats.challenges import challenge
from connected_apps.resource.mcp import (
    answers,
    calls,
    elicitation,
    subscriptions,
    tools,
    undeclared,
)
from connected_apps.resource.mcp.calls import Call, Rejected, Site, Unavailable
from connected_apps.resource.requirements import NO_SERVICE_ACCOUNTS

logger = logging.getLogger("connected_apps")


class Gate:
    def __init__(
        self, server: Any, site: Site, scopes: Sequence[str] | None, options: dict[str, Any]
    ) -> None:
        self._server, self._site, self._path = server, site, site.paths[0] or "/"
        self._first_scopes = scopes.split() if isinstance(scopes, str) else [*(scopes or ())]
        self._application = _application_of(server, self._path, site.url, options)
        self._other = site.application_for_other_paths(self._first_scopes)
        self._takes_keys = False  # Until a tool is found that allows service accounts.
        self._running: asyncio.Task[None] | None = None
        self._started, self._stopping = asyncio.Event(), asyncio.Event()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._lifespan(receive, send)
        elif scope["type"] == "http" and scope["path"].rstrip("/") in self._site.paths:
            await self._start()  # Some servers, such as daphne, send no lifespan event.
            await self._serve({**scope, "path": self._path, "root_path": ""}, receive, send)
        else:
            await self._other(scope, receive, send)

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            token = await asyncio.to_thread(self._site.authenticate, scope, self._first_scopes)
        except Rejected as rejected:
            return await rejected.answer(scope, receive, send)
        except Unavailable as outage:
            logger.error("The MCP server at %s cannot check a token. %s", self._site.url, outage)
            return await calls.unavailable()(scope, receive, send)
        if token.is_service_account and not self._takes_keys:
            refusal = Refusal(ErrorType.insufficient_scope, NO_SERVICE_ACCOUNTS)
            self._site.record(scope, refusal)
            return await calls.answer_to(refusal, challenge(refusal))(scope, receive, send)
        call = Call(self._site, token, Headers(scope=scope)["authorization"].split()[-1])
        scope.update(user=_user_of(call), auth=AuthCredentials(token.scopes))
        reset = calls.current.set(call)
        try:
            await answers.serve(
                AuthContextMiddleware(self._application), call, scope, receive, send
            )
        finally:
            calls.current.reset(reset)
            self._site.record(scope, call.refusal)

    async def _lifespan(self, receive: Receive, send: Send) -> None:
        await receive()
        try:
            await self._start()
        except Exception as error:
            logger.exception("The MCP server at %s cannot start.", self._site.url)
            await send({"type": "lifespan.startup.failed", "message": str(error)})
            return
        await send({"type": "lifespan.startup.complete"})
        await receive()
        self._stopping.set()
        await asyncio.gather(*filter(None, [self._running]))
        await send({"type": "lifespan.shutdown.complete"})

    async def _start(self) -> None:
        """Raises whatever has kept the server from starting."""
        if self._running is None:
            self._running = asyncio.create_task(self._run(), context=contextvars.Context())
            self._running.add_done_callback(lambda task: self._started.set())
        await self._started.wait()
        if self._running.done():
            self._running.result()

    async def _run(self) -> None:
        async with self._application.router.lifespan_context(self._application):
            await self._report()
            self._started.set()
            await self._stopping.wait()

    async def _report(self) -> None:
        found = await tools.requirements_of(self._server)
        declared = {name: needed for name, needed in found.items() if needed}
        wants_keys = any(each.allow_service_accounts for each in declared.values())
        self._takes_keys = wants_keys and declared == found  # A key could run any other tool.
        faults = [
            f"The {name} has no @needs, so any live token that has no limit can use it."
            for name in found
            if name not in declared
        ]
        if wants_keys and not self._takes_keys:
            faults.append("It refuses the keys of service accounts until every tool has @needs.")
        try:
            faults += await asyncio.to_thread(self._site.faults, declared)
        except Unavailable as outage:
            faults.append(f"No token can be checked yet. {outage}")
        for fault in faults:
            logger.warning("The MCP server at %s: %s", self._site.url, fault)


def _application_of(server: Any, path: str, url: str, options: dict[str, Any]) -> Any:
    if getattr(server, "auth", None) or getattr(getattr(server, "settings", None), "auth", None):
        raise ValueError("Make the MCP server with no auth argument. We check its tokens.")
    elicitation.install(server)
    undeclared.guard(server)
    subscriptions.guard(server)
    # MCP demands a check of the Origin. The Host needs none, since every request has a token.
    origins = [uris.origin(url)]
    if hasattr(server, "http_app"):  # fastmcp
        guard = {"host_origin_protection": True, "allowed_hosts": ["*"], "allowed_origins": origins}
        return server.http_app(path=path, transport="http", **guard | options)
    security = TransportSecuritySettings(validate_host=False, allowed_origins=origins)
    options = {"transport_security": security, **options}
    return server.streamable_http_app(streamable_http_path=path, **options)


def _user_of(call: Call) -> AuthenticatedUser:
    """The SDK gives a session to its client and its subject. Ours is one member of one tenant."""
    claims = call.token.claims
    return AuthenticatedUser(
        AccessToken(
            token=call.text,
            client_id=claims["client_id"],
            subject=claims["sub"],
            scopes=list(call.token.scopes),
            expires_at=claims["exp"],
            resource=call.site.url,
            claims=claims,
        )
    )
