"""An MCP server behind the provider: python -m example_project.mcp_server"""

import os
from collections import defaultdict
from typing import Any
from urllib.parse import urlsplit

from mcp.server import MCPServer
from mcp.server.auth.middleware.auth_context import get_access_token
from mcp.server.auth.provider import AccessToken
from mcp.server.auth.settings import AuthSettings
from mcp.server.mcpserver.exceptions import ToolError

from connected_apps.resource.verifier import InvalidToken, Verifier

ISSUER = os.environ.get("ISSUER", "http://127.0.0.1:8000")
URL = os.environ.get("MCP_URL", "http://127.0.0.1:8001/mcp")


class TokenVerifier:
    verifier = Verifier(issuer=ISSUER, audience=URL)

    async def verify_token(self, token: str) -> AccessToken | None:
        try:
            claims = await self.verifier.averify(token)
        except InvalidToken:
            return None
        return AccessToken(
            token=token,
            client_id=claims["client_id"],
            scopes=claims["scope"].split(),
            claims=claims,
        )


server = MCPServer(
    "Example Docs",
    token_verifier=TokenVerifier(),
    auth=AuthSettings.model_validate(
        {
            "issuer_url": ISSUER,
            "resource_server_url": URL,
            "scopes_supported": ["read:documents", "write:documents"],
            "validate_token_resource": False,  # The verifier has checked the audience.
        }
    ),
)
notes: defaultdict[str, list[str]] = defaultdict(list)


def authorize(scope: str) -> tuple[str, str]:
    """The member and the organization. A token has only the scopes that their roles cover."""
    token = get_access_token()
    claims = (token and token.claims) or {}
    organization = claims.get("https://stytch.com/organization")
    if not organization or scope not in claims["scope"].split():
        raise ToolError(f"This needs a member whose roles grant {scope}.")
    return claims["sub"], organization["organization_id"]


@server.tool()
def list_notes() -> dict[str, Any]:
    """List the organization's notes."""
    member, organization = authorize("read:documents")
    return {"member": member, "notes": notes[organization]}


@server.tool()
def add_note(text: str) -> str:
    """Add a note to the organization."""
    _, organization = authorize("write:documents")
    notes[organization].append(text)
    return "Added."


if __name__ == "__main__":
    server.run("streamable-http", port=urlsplit(URL).port or 8001)
