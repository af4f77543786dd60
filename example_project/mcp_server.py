"""An MCP server behind the provider: python -m example_project.mcp_server"""

import os
from typing import Any
from urllib.parse import urlsplit

import httpx2
from mcp.server import MCPServer
from mcp.server.auth.middleware.auth_context import get_access_token
from mcp.server.auth.provider import AccessToken
from mcp.server.auth.settings import AuthSettings
from mcp.server.mcpserver.exceptions import ToolError

from connected_apps.resource.exchanger import Exchanger, ExchangeRefused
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
exchanger = Exchanger(ISSUER, os.environ["MCP_CLIENT_ID"], os.environ["MCP_CLIENT_SECRET"])


async def call_api(method: str, scope: str, body: Any = None) -> Any:
    """The agent's token is for this server alone, so it is exchanged and never passed on."""
    agents = get_access_token()
    try:
        token = await exchanger.aexchange(agents.token if agents else "", ISSUER, scope)
    except ExchangeRefused as refusal:
        raise ToolError(str(refusal)) from None
    async with httpx2.AsyncClient(headers={"Authorization": f"Bearer {token}"}) as http:
        response = await http.request(method, f"{ISSUER}/api/documents/", json=body)
    if response.is_error:
        raise ToolError(f"The API answered {response.status_code}: {response.text}")
    return response.json()


@server.tool()
async def list_documents() -> dict[str, Any]:
    """List the organization's documents."""
    return {"documents": await call_api("GET", "read:documents")}


@server.tool()
async def add_document(title: str) -> dict[str, Any]:
    """Add a document to the organization."""
    return {"document": await call_api("POST", "write:documents", {"title": title})}


if __name__ == "__main__":
    server.run("streamable-http", port=urlsplit(URL).port or 8001)
