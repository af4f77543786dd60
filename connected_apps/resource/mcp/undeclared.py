"""A function with no `needs` refuses a token that has a limit, or that needs approvals."""

from typing import Any

from mcp.shared.exceptions import MCPError
from mcp.types import INVALID_REQUEST

from connected_apps.resource.mcp import calls, tools

#: {method: the start of the names that `requirements_of` gives to what could serve it}
_SERVED_BY = {
    "tools/call": "tool",
    "prompts/get": "prompt",
    "resources/read": "resource",
    "subscriptions/listen": "resource",
    "completion/complete": "completion",
}


def guard(server: Any) -> None:
    async def check(request: Any, call_next: Any) -> Any:
        call, kind = calls.current.get(None), _SERVED_BY.get(request.method)
        if kind and call and call.token.limits:
            bare = [n for n, needed in (await tools.requirements_of(server)).items() if not needed]
            if kind in ("tool", "prompt"):
                is_bare = f"{kind} {(request.params or {}).get('name')}" in bare
            else:  # Only the SDK knows which resource a URI leads to.
                is_bare = any(name.startswith(kind) for name in bare)
            if is_bare:
                raise MCPError(INVALID_REQUEST, calls.NO_NEEDS)
        return await call_next(request)

    getattr(server, "_mcp_server", server).middleware.append(check)  # fastmcp wraps the SDK's.
