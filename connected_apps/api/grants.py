"""The apps that an organization's members have connected."""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.serializers import (
    AuthorizationDetails,
    Input,
    Output,
    SortedStrings,
    Strings,
    TextOrNull,
    Timestamp,
    holding,
)
from connected_apps.core.consent import grants
from connected_apps.core.governance import usage
from connected_apps.core.policy import asked_scopes
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Grant
from connected_apps.picking import declared


class AppSummary(Output):
    connected_app_id = serializers.CharField(source="client.id")
    name = serializers.CharField(source="client.name")
    description = serializers.CharField(source="client.description")
    client_type = serializers.CharField(source="client.type")
    logo_url = TextOrNull(source="client.trusted_logo_url")


class ActiveMember(Output):
    member_id = serializers.CharField()
    granted_scopes = Strings(required=True)


class AppDetails(AppSummary):
    active_members = ActiveMember(many=True)


class MemberApp(AppSummary):
    scopes_granted = serializers.CharField(source="latest_scope")
    #: Set if the organization's identity provider gave the access, and not the member.
    trusted_issuer_id = serializers.CharField(allow_null=True)
    authorization_details = AuthorizationDetails(source="chosen", required=True)
    ask_scopes = SortedStrings(source="asks", required=True)


class AsksInput(Input):
    ask_scopes = Strings(required=True)


class PicksInput(Input):
    authorization_details = AuthorizationDetails(source="picks", required=True)


class AppInUse(AppSummary):
    is_verified = serializers.BooleanField(source="client.is_verified")
    member_count = serializers.IntegerField()
    scopes = Strings(required=True)
    last_used_at = Timestamp(allow_null=True)


OrganizationAppList = holding("OrganizationAppList", connected_apps=AppInUse(many=True))
MemberAppList = holding("MemberAppList", connected_apps=MemberApp(many=True))


class OrganizationApps(ManagementEndpoint):
    @contract(returns=OrganizationAppList)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List the apps that have a live grant in an organization."""
        organization = find.organization(organization_id)
        apps = usage.describe(organization, usage.tallies(organization))
        return {"connected_apps": sorted(apps, key=lambda app: (app.client.name, app.client.id))}


class OrganizationApp(ManagementEndpoint):
    @contract(returns=AppDetails)
    def get(self, data: dict[str, Any], organization_id: str, connected_app_id: str) -> Any:
        """Get an app, and the organization's members who have connected it."""
        organization = find.organization(organization_id)
        client = find.connected_app(connected_app_id)
        live = grants.live().filter(member__organization=organization, client=client)
        rows = live.order_by("created_at").values_list("member", "latest_scope")
        if not rows:
            raise Refusal(ErrorType.connected_app_not_found)
        members = [{"member_id": id, "granted_scopes": scope.split()} for id, scope in rows]
        return {"client": client, "active_members": members}


class MemberApps(ManagementEndpoint):
    @contract(returns=MemberAppList)
    def get(self, data: dict[str, Any], organization_id: str, member_id: str) -> Any:
        """List the apps that a member has connected."""
        live = grants.live().filter(member=find.member(organization_id, member_id))
        return {"connected_apps": live.select_related("client").order_by("created_at")}


class Pick(ManagementEndpoint):
    @contract(PicksInput, returns=MemberApp)
    def put(
        self, data: dict[str, Any], organization_id: str, member_id: str, connected_app_id: str
    ) -> Any:
        """Change the rows that a member shares with an app."""
        grant = _consent(organization_id, member_id, connected_app_id)
        grants.change(grant, data["picks"].replacing([*declared(), *grant.chosen]))
        return grant


class Ask(ManagementEndpoint):
    @contract(AsksInput, returns=MemberApp)
    def put(
        self, data: dict[str, Any], organization_id: str, member_id: str, connected_app_id: str
    ) -> Any:
        """Change the scopes of which the member approves each use."""
        grant = _consent(organization_id, member_id, connected_app_id)
        grants.change(grant, asks=asked_scopes.replacing(grant.asks, data["ask_scopes"]))
        return grant


def _consent(organization_id: str, member_id: str, client_id: str) -> Grant:
    own = grants.consented().filter(member=find.member(organization_id, member_id))
    if (grant := own.filter(client=client_id).first()) is None:
        raise Refusal(ErrorType.connected_app_not_found)
    return grant


class Revoke(ManagementEndpoint):
    @contract(returns=Output)
    def post(
        self, data: dict[str, Any], organization_id: str, member_id: str, connected_app_id: str
    ) -> Any:
        """Revoke a member's grant to an app, with all its tokens."""
        given = find.member(organization_id, member_id).grants.filter(client=connected_app_id)
        if not given.exists():
            raise Refusal(ErrorType.connected_app_not_found)
        grants.revoke_all(given)
        return {}
