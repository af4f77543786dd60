"""An MCP server as a service of its own: python -m example_project.mcp_server"""

import os
from typing import Any
from urllib.parse import urlsplit

import uvicorn
from mcp.server import MCPServer

from connected_apps.resource.exchanger import Exchanger
from connected_apps.resource.mcp import Api, needs, protect
from connected_apps.resource.verifier import Verifier

ISSUER = os.environ.get("ISSUER", "http://127.0.0.1:8000")
URL = os.environ.get("MCP_URL", "http://127.0.0.1:8001/mcp")
CLIENT_ID, SECRET = os.environ["MCP_CLIENT_ID"], os.environ["MCP_CLIENT_SECRET"]

server = MCPServer("Example Docs")
api = Api(Exchanger(ISSUER, CLIENT_ID, SECRET), ISSUER)


@server.tool()
@needs("read:documents", through_api=True)
def list_documents() -> dict[str, Any]:
    """List the organization's documents."""
    return {"documents": api.call("GET", "/api/documents/", scope="read:documents")}


@server.tool()
@needs("write:documents", through_api=True)
def add_document(title: str, folder: int | None = None) -> dict[str, Any]:
    """Add a document to the organization."""
    new = {"title": title, "folder": folder}
    return {"document": api.call("POST", "/api/documents/", json=new, scope="write:documents")}


@server.tool()
@needs("read:documents", through_api=True)
def list_folders() -> dict[str, Any]:
    """List the organization's folders."""
    return {"folders": api.call("GET", "/api/folders/", scope="read:documents")}


@server.tool()
@needs("write:documents", through_api=True)
def delete_document(id: int) -> str:
    """Delete a document for good. The member has to approve each deletion."""
    api.call("DELETE", f"/api/documents/{id}/", scope="write:documents")
    return "The document is deleted."


application = protect(server, Verifier(ISSUER, URL, client_id=CLIENT_ID, client_secret=SECRET))

if __name__ == "__main__":
    uvicorn.run(application, port=urlsplit(URL).port or 8001)
