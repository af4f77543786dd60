"""The MCP server that example_project/asgi.py mounts in the project."""

from typing import Any

from django.utils.translation import gettext
from mcp.server import MCPServer
from mcp.server.mcpserver.exceptions import ToolError

from connected_apps.resource.mcp import current_token, needs
from example_project.documents.models import Document
from example_project.documents.serializers import DocumentSerializer

server = MCPServer("Example Docs", log_level=None)  # The project configures logging.


def _documents() -> Any:
    return current_token().limit(current_token().organization.documents, "folder")


def _folders() -> Any:
    return current_token().limit(current_token().organization.folders, "pk")


@server.tool()
@needs("read:documents", keeps_to="folders")
def list_documents() -> dict[str, Any]:
    """List the organization's documents."""
    return {"documents": [*_documents().values("id", "title", "folder")]}


@server.tool()
@needs(permission=("documents", "create"), keeps_to="folders")
def add_document(title: str, folder: int | None = None) -> dict[str, Any]:
    """Add a document to the organization, in one of its folders or in none."""
    if folder is not None and not _folders().filter(id=folder).exists():
        raise ToolError("The organization has no such folder.")
    if not (given := DocumentSerializer(data={"title": title})).is_valid():
        raise ToolError(f"The title is refused. {given.errors['title'][0]}")
    token = current_token()
    new = Document(organization=token.organization, folder_id=folder, **given.validated_data)
    token.check_limit(new, "folder")
    new.save()
    return {"document": {"id": new.pk, "title": new.title, "folder": folder}}


def _document(id: int) -> Any:
    if (document := _documents().filter(id=id).first()) is None:
        raise ToolError("The organization has no such document.")
    return document


def _deletion(id: int) -> str:
    return gettext("Delete the document “{object.title}”").format(object=_document(id))


@server.tool()
@needs(permission=("documents", "delete"), max_age=300, keeps_to="folders", approval=_deletion)
def delete_document(id: int) -> str:
    """Delete a document for good. The member signs in afresh, and approves each deletion."""
    _document(id).delete()
    return "The document is deleted."


@server.tool()
@needs("read:documents", keeps_to="folders")
def list_folders() -> dict[str, Any]:
    """List the organization's folders."""
    return {"folders": [*_folders().values("id", "name")]}
