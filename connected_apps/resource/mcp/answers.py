"""The MCP server's answer on its way out, which a refusal can still replace or end."""

import asyncio
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from connected_apps.resource.mcp.calls import Call, Unavailable


async def serve(
    application: ASGIApp, call: Call, scope: Scope, receive: Receive, send: Send
) -> None:
    if scope["method"] == "GET" or Headers(scope=scope).get("mcp-method") == "subscriptions/listen":
        await application(scope, receive, _Stream(call, send).send)
    else:
        await application(scope, receive, _Reply(call, scope, receive, send).send)


class _Reply:
    """Holds the status back until there is something to say, so that a challenge can replace it.

    The SDK sends 200 before the tool runs, and gives a tool no way to choose the status.
    """

    def __init__(self, call: Call, scope: Scope, receive: Receive, send: Send) -> None:
        self._call, self._scope, self._receive, self._send = call, scope, receive, send
        self._held: list[Message] | None = []
        self._is_replaced = False

    async def send(self, message: Message) -> None:
        if self._held is None:
            return None if self._is_replaced else await self._send(message)
        self._held.append(message)
        if _says_nothing(message):
            return None
        held, self._held = self._held, None
        if self._call.answer:
            self._is_replaced = True
            return await self._call.answer(self._scope, self._receive, self._send)
        for each in held:
            await self._send(each)
        return None


def _says_nothing(message: Message) -> bool:
    """The status, or the empty event with which a stream that can be resumed begins."""
    body = message.get("body", b"")
    is_empty_event = message.get("more_body") and body.startswith(b"id:") and b"{" not in body
    return message["type"] == "http.response.start" or bool(is_empty_event)


class _Stream:
    """Notifications, which can go on for hours. The token is checked again before each."""

    def __init__(self, call: Call, send: Send) -> None:
        self._call, self._send, self._has_ended = call, send, False

    async def send(self, message: Message) -> None:
        if self._has_ended:
            return
        if message.get("more_body") and not await self._is_live():
            self._has_ended, message = True, {"type": "http.response.body"}
        await self._send(message)

    async def _is_live(self) -> bool:
        with suppress(Unavailable):
            return await asyncio.to_thread(self._call.site.is_live, self._call.text)
        return False
