"""An operator's rare actions: one person's data, and ending tokens after a leak."""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.serializers import Input, Output, Strings, Text
from connected_apps.conf import app_settings
from connected_apps.core import leaks
from connected_apps.core.people import erasure, export
from connected_apps.core.people.finding import Person
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client


class PersonInput(Input):
    """In the body, because logs keep a URL."""

    username = Text(max_length=255)
    user_id = Text(max_length=255)
    member_id = Text(max_length=255)


class PersonalData(Output):
    user_id = serializers.CharField(allow_null=True)
    tables = serializers.DictField(child=serializers.ListField(child=serializers.DictField()))


class Erased(Output):
    name = serializers.CharField()
    members = serializers.IntegerField()
    audit_events = serializers.IntegerField()
    namesakes = Strings(required=True)


class HolderInput(Input):
    client_id = serializers.CharField(required=False, max_length=2000)
    organization_id = serializers.CharField(required=False, max_length=255)
    all = serializers.BooleanField(required=False)
    dry_run = serializers.BooleanField(required=False)


class EndedTokens(Output):
    access_tokens = serializers.IntegerField()
    refresh_tokens = serializers.IntegerField()
    personal_tokens = serializers.IntegerField()
    sessions = serializers.IntegerField()


class Export(ManagementEndpoint):
    @contract(PersonInput, returns=PersonalData)
    def post(self, data: dict[str, Any]) -> Any:
        """Get all that is stored about a person."""
        return export.export(_person(data))


class Erase(ManagementEndpoint):
    @contract(PersonInput, returns=Erased)
    def post(self, data: dict[str, Any]) -> Any:
        """Erase all that is stored about a person, and end their access."""
        return erasure.erase(_person(data))


class EndTokens(ManagementEndpoint):
    @contract(HolderInput, returns=EndedTokens)
    def post(self, data: dict[str, Any]) -> Any:
        """End all tokens and sessions of a client, an organization or the project."""
        if sum(bool(data.get(name)) for name in ("client_id", "organization_id", "all")) != 1:
            raise bad_request("Send exactly one of client_id, organization_id and all.")
        holder: leaks.Holder = None
        if "client_id" in data:
            holder = Client.objects.get(pk=Client.key_of(data["client_id"]))
        elif "organization_id" in data:
            holder = find.organization(data["organization_id"])
        return leaks.count(holder) if data.get("dry_run") else leaks.end_tokens(holder)


def _person(data: dict[str, Any]) -> Person:
    if not app_settings().PERSONAL_DATA_API:
        raise Refusal(ErrorType.personal_data_api_not_enabled)
    return Person.named(**data)
