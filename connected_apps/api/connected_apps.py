"""/v1/connected_apps/clients"""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import Algorithm, ClientInput, ClientOutput, revealing
from connected_apps.api.serializers import NumberOrDefault, Output, Strings, Text, TextOrNull
from connected_apps.core.clients import lifecycle
from connected_apps.core.consent import grants
from connected_apps.models import Client

TYPES = [value for value in Client.Type.values if value != Client.Type.MACHINE]


class ConnectedAppUpdate(ClientInput):
    redirect_urls = Strings(source="redirect_uris")
    post_logout_redirect_urls = Strings(source="post_logout_redirect_uris")
    backchannel_logout_uri = Text()
    backchannel_logout_session_required = serializers.BooleanField(required=False)
    logo_url = Text()
    terms_url = Text()
    privacy_url = Text()
    full_access_allowed = serializers.BooleanField(required=False)
    bypass_consent_for_offline_access = serializers.BooleanField(required=False)
    device_grant_allowed = serializers.BooleanField(required=False)
    require_pkce = serializers.BooleanField(required=False)
    stays_connected = serializers.BooleanField(required=False)
    refresh_retry_seconds = NumberOrDefault(required=False)
    require_pushed_authorization_requests = serializers.BooleanField(required=False)
    id_token_signed_response_alg = Algorithm()
    id_token_template_content = Text(source="id_token_template")


class ConnectedAppCreate(ConnectedAppUpdate):
    client_type = serializers.ChoiceField(TYPES, source="type")


class ConnectedApp(ClientOutput):
    client_type = serializers.ChoiceField(TYPES, source="type")
    redirect_urls = Strings(source="redirect_uris", required=True)
    post_logout_redirect_urls = Strings(source="post_logout_redirect_uris", required=True)
    backchannel_logout_uri = TextOrNull()
    backchannel_logout_session_required = serializers.BooleanField()
    logo_url = TextOrNull()
    terms_url = TextOrNull()
    privacy_url = TextOrNull()
    full_access_allowed = serializers.BooleanField()
    bypass_consent_for_offline_access = serializers.BooleanField()
    id_token_template_content = serializers.CharField(source="id_token_template")
    device_grant_allowed = serializers.BooleanField()
    require_pkce = serializers.BooleanField()
    stays_connected = serializers.BooleanField()
    refresh_retry_seconds = serializers.IntegerField(allow_null=True)
    require_pushed_authorization_requests = serializers.BooleanField()
    id_token_signed_response_alg = Algorithm()
    client_id_metadata_url = TextOrNull(source="metadata_url")
    creation_method = serializers.CharField()


class OneConnectedApp(Output):
    connected_app = ConnectedApp()


class ConnectedAppPage(search.PageOutput):
    connected_apps = ConnectedApp(many=True)


class DeletedClient(Output):
    client_id = serializers.CharField()


class RevokedGrants(Output):
    revoked = serializers.IntegerField()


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
