"""/v1/connected_apps/clients"""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import ClientInput, ClientOutput, revealing
from connected_apps.api.serializers import TextOrNull, holding
from connected_apps.core.clients import lifecycle
from connected_apps.core.consent import grants
from connected_apps.models import Client
from connected_apps.models.client_options import FOR_MEMBERS

TYPES = [value for value in Client.Type.values if value != Client.Type.MACHINE]


class ConnectedAppUpdate(ClientInput):
    types = FOR_MEMBERS


class ConnectedAppCreate(ConnectedAppUpdate):
    client_type = serializers.ChoiceField(TYPES, source="type")


class ConnectedApp(ClientOutput):
    types = FOR_MEMBERS
    client_type = serializers.ChoiceField(TYPES, source="type")
    client_id_metadata_url = TextOrNull(source="metadata_url")
    creation_method = serializers.CharField()
    is_verified = serializers.BooleanField()
    owner_organization_id = serializers.CharField(source="owner_id", allow_null=True)
    publication = TextOrNull(help_text="draft, published or verified.")
    publisher_name = TextOrNull()
    published_scope = serializers.CharField(allow_null=True)


OneConnectedApp = holding("OneConnectedApp", connected_app=ConnectedApp())


class ConnectedAppPage(search.PageOutput):
    connected_apps = ConnectedApp(many=True)


DeletedClient = holding("DeletedClient", client_id=serializers.CharField())
RevokedGrants = holding("RevokedGrants", revoked=serializers.IntegerField())


class Create(ManagementEndpoint):
    @contract(ConnectedAppCreate, returns=OneConnectedApp)
    def post(self, data: dict[str, Any]) -> Any:
        """Register a connected app. Its secret, if it needs one, is shown this once."""
        client = Client(**data)
        return {"connected_app": revealing(client, client_secret=lifecycle.create(client))}


class Search(ManagementEndpoint):
    @contract(search.PageInput, returns=ConnectedAppPage)
    def post(self, data: dict[str, Any]) -> Any:
        """List connected apps."""
        return search.page("connected_apps", find.connected_apps(), data)


class Detail(ManagementEndpoint):
    @contract(returns=OneConnectedApp)
    def get(self, data: dict[str, Any], client_id: str) -> Any:
        """Get a connected app."""
        return {"connected_app": find.connected_app(client_id)}

    @contract(ConnectedAppUpdate, returns=OneConnectedApp)
    def put(self, data: dict[str, Any], client_id: str) -> Any:
        """Change the given fields of a connected app."""
        client = find.connected_app(client_id)
        lifecycle.update(client, **data)
        return {"connected_app": client}

    @contract(returns=DeletedClient)
    def delete(self, data: dict[str, Any], client_id: str) -> Any:
        """Delete a connected app, with its grants and tokens."""
        lifecycle.delete(find.connected_app(client_id))
        return {"client_id": client_id}


class RevokeGrants(ManagementEndpoint):
    @contract(returns=RevokedGrants)
    def post(self, data: dict[str, Any], client_id: str) -> Any:
        """Revoke every member's grant to a connected app."""
        return {"revoked": grants.revoke_of_client(find.connected_app(client_id))}
