"""An agent may watch only the resources that it can read."""

from typing import Any

from mcp.server.mcpserver import Context, MCPServer
from mcp.shared.exceptions import MCPError
from mcp.types import INVALID_PARAMS, SubscriptionsListenRequestParams

_MOST_URIS = 100


def guard(server: Any) -> None:
    """The SDK would tell any agent when a resource changes, even another organization's."""

    async def check(request: Any, call_next: Any) -> Any:
        if request.method == "subscriptions/listen":
            asked = SubscriptionsListenRequestParams.model_validate(request.params)
            await _read_each(server, request, asked.notifications.resource_subscriptions or [])
        return await call_next(request)

    getattr(server, "_mcp_server", server).middleware.append(check)  # fastmcp wraps the SDK's.


async def _read_each(server: Any, request: Any, uris: list[str]) -> None:
    """Only the resource's own function knows whose it is, so that function is asked."""
    if len(uris) > _MOST_URIS:
        raise MCPError(INVALID_PARAMS, f"A stream watches at most {_MOST_URIS} resources.")
    for uri in uris:
        try:
            if isinstance(server, MCPServer):
                await server.read_resource(uri, Context(request_context=request, mcp_server=server))
            else:
                await server.read_resource(uri)
        except Exception:  # The function is the host's, and may refuse in any way.
            raise MCPError(INVALID_PARAMS, f"This token cannot read {uri[:200]!a}.") from None
