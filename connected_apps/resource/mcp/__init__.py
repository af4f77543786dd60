"""Protecting an MCP server, of the official SDK or of fastmcp. It needs the extra `mcp`."""

from collections.abc import Sequence
from typing import Any

try:
    from mcp.server import MCPServer  # noqa: F401
except ImportError as error:
    hint = 'Install the extra: pip install "/path/to/django-connected-apps[mcp]"'
    raise ImportError(f"This module needs version 2.4 or later of the mcp SDK. {hint}") from error

from starlette.types import ASGIApp

from connected_apps.resource.mcp.api import Api, ApiError
from connected_apps.resource.mcp.calls import current_token
from connected_apps.resource.mcp.gate import Gate
from connected_apps.resource.mcp.separate import Separate
from connected_apps.resource.mcp.tools import needs
from connected_apps.resource.verifier import Verifier

__all__ = ["Api", "ApiError", "current_token", "mount", "needs", "protect"]


def mount(
    server: Any,
    django_application: Any,
    path: str = "/mcp",
    *,
    scopes: Sequence[str] | None = None,
    **options: Any,
) -> ASGIApp:
    """An ASGI application that serves the MCP server at `path`, and leaves the rest to Django.

    `scopes` are what agents ask for at first. `options` go to the SDK's `streamable_http_app`.
    """
    from connected_apps.resource.mcp.mounted import Mounted  # It imports our models.

    return Gate(server, Mounted(django_application, path), scopes, options)


def protect(
    server: Any,
    verifier: Verifier,
    *,
    scopes: Sequence[str] | None = None,
    signatures_only: bool = False,
    **options: Any,
) -> ASGIApp:
    """An ASGI application for an MCP server that runs by itself, at the verifier's audience."""
    if verifier.introspects == signatures_only:
        raise ValueError(
            "Give the Verifier this server's client_id and client_secret, so that a revocation "
            "holds at once. Or give it neither, and pass signatures_only=True."
        )
    return Gate(server, Separate(verifier), scopes, options)
