"""The demo's data. Loading it again keeps what is there, and renews every credential."""

import secrets
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db import transaction

from connected_apps import shortcuts
from connected_apps.models import ApiKey, Client, Resource, ResourceServer, Role, Scope
from connected_apps.sync import sync_member
from example_project.documents.models import Document

SAMPLE_APP_ID = "connected-app-5a3b1e00-0000-4000-8000-000000000001"
SERVER_APP_ID = "connected-app-5a3b1e00-0000-4000-8000-000000000002"
MCP_CLIENT_ID = "connected-app-5a3b1e00-0000-4000-8000-000000000003"
MCP_URL = "http://127.0.0.1:8001/mcp"

#: {organization: {a document's title: its folder}}
_DOCUMENTS = {
    "acme": {"Acme roadmap": "Product", "Acme price list": "Sales"},
    "globex": {"Globex annual report": ""},
}


@transaction.atomic
def load() -> dict[str, Any]:
    load_policy()
    load_admin_role()
    load_developer_role()
    _, admin_login = _user("admin", is_staff=True, is_superuser=True)
    user, member_login = _user("member", first_name="Demo", last_name="Member")
    profile = {"email": "member@example.com", "email_verified": True, "status": "active"}
    editor = sync_member(
        user,
        "acme",
        organization_name="Acme",
        roles=["editor", "app_admin", "app_developer"],
        **profile,
    )
    viewer = sync_member(user, "globex", organization_name="Globex", roles=["viewer"], **profile)
    for organization in (editor.organization, viewer.organization):
        if not organization.documents.exists():
            for title in _DOCUMENTS[organization.slug]:
                Document.objects.create(organization=organization, title=title)
        if not organization.folders.exists():
            for title, name in _DOCUMENTS[organization.slug].items():
                folder = organization.folders.create(name=name) if name else None
                organization.documents.filter(title=title).update(folder=folder)

    site, mcp_server = settings.ISSUER, load_mcp_server(MCP_URL)
    mounted = _resource_server(f"{site}/mcp", "Example Docs for agents")
    _client(SAMPLE_APP_ID, "Sample app", Client.Type.THIRD_PARTY_PUBLIC, f"{site}/")
    redirect_uri = f"{site}/callback"
    secret = _client(SERVER_APP_ID, "Server app", Client.Type.THIRD_PARTY, redirect_uri)

    for key in ApiKey.objects.filter(name="demo"):
        shortcuts.delete_api_key(key)
    return {
        "issuer": settings.ISSUER,
        "project_id": shortcuts.project_id(),
        "project_secret": shortcuts.create_api_key("demo")[1],
        "admin": admin_login,
        "member": {
            **member_login,
            "member_id": editor.id,
            "organization_id": editor.organization_id,
        },
        "client": {
            "client_id": SERVER_APP_ID,
            "client_secret": secret,
            "redirect_uri": redirect_uri,
        },
        "mcp_server": mcp_server,
        "mcp_url": mounted.url,
    }


def load_mcp_server(url: str) -> dict[str, str | None]:
    """Returns the credentials with which it exchanges an agent's token for one for the API."""
    secret = _client(MCP_CLIENT_ID, "Example MCP server", Client.Type.MACHINE)
    server = _resource_server(url, "Example MCP server")
    site = "://".join(urlsplit(str(settings.CONNECTED_APPS["ISSUER"]))[:2])
    api = _resource_server(site, "Example Docs")
    server.introspection_clients.add(Client.objects.get(id=MCP_CLIENT_ID))
    server.exchange_targets.add(api)
    return {"client_id": MCP_CLIENT_ID, "client_secret": secret}


def _resource_server(url: str, name: str) -> ResourceServer:
    spelt = ResourceServer(url=url)
    spelt.clean()  # This spells the URL as it is stored.
    return ResourceServer.objects.get_or_create(url=spelt.url, defaults={"name": name})[0]


def load_policy() -> None:
    Resource.objects.get_or_create(
        id="documents",
        defaults={"description": "Documents", "actions": ["read", "create", "delete"]},
    )
    for model, name, description, actions in (
        (Role, "viewer", "Reads documents", ["read"]),
        (Role, "editor", "Does anything with documents", ["*"]),
        (Scope, "read:documents", "Read your documents", ["read"]),
        (Scope, "write:documents", "Create and delete documents", ["create", "delete"]),
    ):
        defaults = {"description": description, "permissions": {"documents": actions}}
        model.objects.get_or_create(id=name, defaults=defaults)


def load_admin_role() -> None:
    """Its holders may enter their organization's portal."""
    resource = "connected_apps.organization"
    defaults: dict[str, Any] = {"description": "An organization's apps", "actions": ["manage"]}
    Resource.objects.get_or_create(id=resource, defaults=defaults)
    defaults = {
        "description": "Decides which apps are allowed",
        "permissions": {resource: ["manage"]},
    }
    Role.objects.get_or_create(id="app_admin", defaults=defaults)


def load_developer_role() -> None:
    """Its holders may enter their organization's developer pages."""
    resource = Resource.objects.get(id="connected_apps.organization")
    if "develop" not in resource.actions:
        resource.actions.append("develop")
        resource.save()
    defaults = {
        "description": "Makes the organization's own apps",
        "permissions": {resource.id: ["develop"]},
    }
    Role.objects.get_or_create(id="app_developer", defaults=defaults)


def _user(username: str, **fields: Any) -> tuple[User, dict[str, str]]:
    user, _ = User.objects.update_or_create(
        username=username, defaults={"is_active": True, **fields}
    )
    password = secrets.token_hex(8)
    user.set_password(password)
    user.save()
    return user, {"username": username, "password": password}


def _client(client_id: str, name: str, client_type: str, *redirect_uris: str) -> str | None:
    client = Client.objects.filter(id=client_id).first()
    if client is None:
        for_members = {"redirect_uris": list(redirect_uris), "device_grant_allowed": True}
        for_members["ciba_allowed"] = client_type == Client.Type.THIRD_PARTY
        fields = for_members if redirect_uris else {}
        return shortcuts.create_client(name, id=client_id, type=client_type, **fields)[1]
    shortcuts.update_client(client, is_active=True)
    if merged := list(dict.fromkeys([*client.redirect_uris, *redirect_uris])):
        shortcuts.update_client(client, redirect_uris=merged)
    if client.is_public:
        return None
    with suppress(ValidationError):  # There may be no rotation to cancel.
        shortcuts.cancel_secret_rotation(client)
    secret = shortcuts.start_secret_rotation(client)
    shortcuts.complete_secret_rotation(client)
    return secret
