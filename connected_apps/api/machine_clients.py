"""/v1/m2m/clients"""

from collections.abc import Sequence
from typing import Any

from django.db.models import Q
from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import ClientInput, ClientOutput, revealing
from connected_apps.api.connected_apps import DeletedClient
from connected_apps.api.serializers import Strings, holding, merge_metadata
from connected_apps.core.clients import lifecycle
from connected_apps.core.policy import rbac
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType
from connected_apps.formats import pasted
from connected_apps.models import Client
from connected_apps.models.client_options import MACHINES
from connected_apps.models.fields import PrefixedId


class MachineClientUpdate(ClientInput):
    types = MACHINES


class MachineClientCreate(MachineClientUpdate):
    scopes = Strings(required=True)
    client_id = serializers.CharField(source="id", required=False)
    client_secret = serializers.CharField(required=False, min_length=8, max_length=512)

    def validate_client_secret(self, secret: str) -> str:
        """Nobody can tell whether quotes belong to the secret, and a wrong guess shows too late."""
        if pasted.unwrap(secret) != secret:
            raise serializers.ValidationError(
                "The secret has quotes, a variable's name or an invisible character around it. "
                "Send the secret alone."
            )
        return secret


class MachineClient(ClientOutput):
    types = MACHINES


OneMachineClient = holding("OneMachineClient", m2m_client=MachineClient())


class MachineClientPage(search.PageOutput):
    m2m_clients = MachineClient(many=True)


def _has_any_scope(wanted: list[str]) -> Q:
    # In Python, because SQLite cannot look inside a JSON array.
    assigned = find.machine_clients().values_list("id", "scopes")
    return Q(id__in=[id for id, scopes in assigned if set(scopes) & set(wanted)])


def _split_scopes(data: dict[str, Any], held: Sequence[str] = ()) -> None:
    if "scopes" in data:
        data["scopes"] = pasted.scopes(data["scopes"], {*rbac.current_policy().scopes, *held})


_FILTERS = {
    "client_id": search.one_of(lambda ids: Q(id__in=ids)),
    "client_name": search.one_of(lambda names: Q(name__in=names)),
    "scopes": search.one_of(_has_any_scope),
}


class Create(ManagementEndpoint):
    @contract(MachineClientCreate, returns=OneMachineClient)
    def post(self, data: dict[str, Any]) -> Any:
        """Register a machine client, or import one with its id and secret."""
        chosen_secret = data.pop("client_secret", None)
        _split_scopes(data)
        client = Client(**{"id": PrefixedId("m2m-client")(), **data}, type=Client.Type.MACHINE)
        secret = lifecycle.create(client, chosen_secret)
        return {"m2m_client": revealing(client, client_secret=secret)}


class Search(ManagementEndpoint):
    @contract(search.SearchInput, returns=MachineClientPage)
    def post(self, data: dict[str, Any]) -> Any:
        """Search machine clients."""
        found = search.condition(data, _FILTERS, ErrorType.m2m_search_filter_name_not_recognized)
        return search.page("m2m_clients", find.machine_clients().filter(found), data)


class Detail(ManagementEndpoint):
    @contract(returns=OneMachineClient)
    def get(self, data: dict[str, Any], client_id: str) -> Any:
        """Get a machine client."""
        return {"m2m_client": find.machine_client(client_id)}

    @contract(MachineClientUpdate, returns=OneMachineClient)
    def put(self, data: dict[str, Any], client_id: str) -> Any:
        """Change the given fields of a machine client."""
        with db.locked(find.machine_client(client_id)) as client:
            merge_metadata(client, data)
            _split_scopes(data, client.scopes)
            lifecycle.update(client, **data)
        return {"m2m_client": client}

    @contract(returns=DeletedClient)
    def delete(self, data: dict[str, Any], client_id: str) -> Any:
        """Delete a machine client, with its tokens."""
        lifecycle.delete(find.machine_client(client_id))
        return {"client_id": client_id}
