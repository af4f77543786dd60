"""The MCP server that example_project/asgi.py mounts in the project."""

from typing import Any

from mcp.server import MCPServer
from mcp.server.mcpserver.exceptions import ToolError

from connected_apps.resource.mcp import current_token, needs
from example_project.documents.views import DocumentSerializer

server = MCPServer("Example Docs", log_level=None)  # The project configures logging.


@server.tool()
@needs("read:documents")
def list_documents() -> dict[str, Any]:
    """List the organization's documents."""
    documents = current_token().organization.documents.all()
    return {"documents": [*documents.values("id", "title")]}


@server.tool()
@needs(permission=("documents", "create"))
def add_document(title: str) -> dict[str, Any]:
    """Add a document to the organization."""
    if not (new := DocumentSerializer(data={"title": title})).is_valid():
        raise ToolError(f"The title is refused. {new.errors['title'][0]}")
    new.save(organization=current_token().organization)
    return {"document": dict(new.data)}


@server.tool()
@needs(permission=("documents", "delete"), max_age=300)
def delete_document(id: int) -> str:
    """Delete a document for good. The member has to have signed in within five minutes."""
    if not current_token().organization.documents.filter(id=id).delete()[0]:
        raise ToolError("The organization has no such document.")
    return "The document is deleted."
