"""What the portal does, for a host that draws its own."""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.connected_apps import RevokedGrants
from connected_apps.api.organizations import PolicyInput
from connected_apps.api.serializers import (
    AuthorizationDetails,
    Input,
    Output,
    Strings,
    Text,
    Timestamp,
    holding,
)
from connected_apps.core.consent import grants
from connected_apps.core.directory import organizations
from connected_apps.core.governance import access_requests, activity, app_rules
from connected_apps.core.policy import asked_scopes
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import AccessRequest
from connected_apps.picking import declared
from connected_apps.web import ratelimits

_EVENTS = 100


class CapInput(Input):
    limits_scopes = serializers.BooleanField(required=False)
    scopes = Strings()

    def validate(self, data: dict[str, Any]) -> dict[str, Any]:
        """Puts the cap under `cap`, if one is chosen or lifted."""
        limits, scopes = data.pop("limits_scopes", None), data.pop("scopes", None)
        if limits is not None and limits != (scopes is not None):
            raise bad_request("Send scopes to set a limit, or limits_scopes: false to lift it.")
        return data if limits is None and scopes is None else {**data, "cap": scopes}


class RuleInput(CapInput):
    decision = serializers.ChoiceField(["approved", "blocked", "none"], required=False)
    authorization_details = AuthorizationDetails(source="picks")
    ask_scopes = Strings(source="asks")


class Rule(Output):
    client_id = serializers.CharField()
    decision = serializers.ChoiceField(["approved", "blocked", "none"])
    limits_scopes = serializers.BooleanField()
    scopes = Strings(required=True)
    authorization_details = AuthorizationDetails(required=True)
    ask_scopes = Strings(required=True)


RuleList = holding("RuleList", app_rules=Rule(many=True))
Ending = holding("Ending", connections=serializers.IntegerField())


class RequestInput(Input):
    member_id = serializers.CharField()
    client_id = serializers.CharField()
    scopes = Strings()
    reason = Text(max_length=500)


class Request(Output):
    access_request_id = serializers.CharField(source="id")
    member_id = serializers.CharField()
    client_id = serializers.CharField()
    scope = serializers.CharField()
    reason = serializers.CharField()
    status = serializers.ChoiceField(AccessRequest.Status.values)
    created_at = Timestamp()
    expires_at = Timestamp()


OneRequest = holding("OneRequest", access_request=Request())
RequestList = holding("RequestList", access_requests=Request(many=True))


class ActivityQuery(Input):
    client_id = Text()
    member_id = Text()
    since = serializers.DateField(
        required=False, input_formats=["iso-8601"], validators=activity.DATES
    )
    until = serializers.DateField(
        required=False, input_formats=["iso-8601"], validators=activity.DATES
    )
    cursor = serializers.IntegerField(source="before", required=False, min_value=1, max_value=2**62)


class Event(Output):
    created_at = Timestamp()
    kind = serializers.CharField()
    description = serializers.CharField()
    client_id = serializers.CharField()


class EventPage(Output):
    events = Event(many=True)
    next_cursor = serializers.IntegerField(allow_null=True)


class Rules(ManagementEndpoint):
    @contract(returns=RuleList)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List the apps that an organization has approved, blocked or limited."""
        organization = find.organization(organization_id)
        ruled = find.connected_apps().filter(pk__in=organization.app_rules.values("client"))
        apps = [*organization.allowed_clients.order_by("id"), *ruled.order_by("id")]
        return {"app_rules": map(_rule, app_rules.present_for_each(organization, apps).values())}


class OneRule(ManagementEndpoint):
    @contract(RuleInput, returns=Rule)
    def put(self, data: dict[str, Any], organization_id: str, client_id: str) -> Any:
        """Approve or block an app, or limit its scopes or its rows."""
        client = find.connected_app(client_id)
        organization, decision = find.organization(organization_id), data.pop("decision", None)
        if decision:
            data |= {"approved": decision == "approved", "blocked": decision == "blocked"}
        stored = app_rules.present(organization, client).rule
        if "picks" in data:
            data["picks"] = data["picks"].replacing([*declared(), *stored.chosen])
        if "asks" in data:
            data["asks"] = asked_scopes.replacing(stored.asks, data["asks"])
        return _rule(app_rules.decide(organization, client, **data))


class Disconnect(ManagementEndpoint):
    @contract(returns=RevokedGrants)
    def post(self, data: dict[str, Any], organization_id: str, connected_app_id: str) -> Any:
        """Revoke the grants of all of an organization's members to an app."""
        organization = find.organization(organization_id)
        client = find.connected_app(connected_app_id)
        if not client.grants.filter(member__organization=organization).exists():
            raise Refusal(ErrorType.connected_app_not_found)
        return {"revoked": grants.revoke_of_client(client, organization)}


class Preview(ManagementEndpoint):
    @contract(PolicyInput, returns=Ending)
    def post(self, data: dict[str, Any], organization_id: str) -> Any:
        """Count the connections that a policy would end. It changes nothing."""
        ending = organizations.would_end(find.organization(organization_id), **data)
        return {"connections": ending.count()}


class Requests(ManagementEndpoint):
    @contract(returns=RequestList)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List the requests for apps that wait for an answer."""
        waiting = access_requests.waiting(find.organization(organization_id))
        return {"access_requests": waiting.order_by("created_at")}

    @contract(RequestInput, returns=OneRequest)
    def post(self, data: dict[str, Any], organization_id: str) -> Any:
        """Ask for an app in a member's name."""
        member = find.member(organization_id, data["member_id"])
        client = find.connected_app(data["client_id"])
        ratelimits.count("access_request", member.id)
        asked = access_requests.ask(member, client, data.get("scopes", ()), data.get("reason", ""))
        return {"access_request": asked}


class Approve(ManagementEndpoint):
    @contract(CapInput, returns=OneRequest)
    def post(self, data: dict[str, Any], organization_id: str, access_request_id: str) -> Any:
        """Approve the app for the whole organization, and answer each request that this meets."""
        request = _request(organization_id, access_request_id)
        access_requests.approve(request, **data)
        return {"access_request": request}


class Decline(ManagementEndpoint):
    @contract(returns=OneRequest)
    def post(self, data: dict[str, Any], organization_id: str, access_request_id: str) -> Any:
        """Decline a request."""
        access_requests.decline(request := _request(organization_id, access_request_id))
        return {"access_request": request}


class Activity(ManagementEndpoint):
    @contract(ActivityQuery, returns=EventPage)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List an organization's events in words, the latest first."""
        organization, member_id = find.organization(organization_id), data.pop("member_id", "")
        query = activity.events(organization, member_ids=[member_id] if member_id else None, **data)
        found = list(query[: _EVENTS + 1])
        words = activity.in_words(organization, found[:_EVENTS])
        return {
            "events": [
                {**vars(e), "description": text} for e, text in zip(found, words, strict=False)
            ],
            "next_cursor": found[_EVENTS - 1].pk if found[_EVENTS:] else None,
        }


def _rule(now: app_rules.Decision) -> dict[str, Any]:
    rule = now.rule
    return {
        "client_id": rule.client_id,
        "decision": "blocked" if rule.is_blocked else "approved" if now.is_approved else "none",
        "limits_scopes": rule.cap is not None,
        "scopes": rule.cap or [],
        "authorization_details": rule.chosen,
        "ask_scopes": sorted(rule.asks),
    }


def _request(organization_id: str, id: str) -> AccessRequest:
    return access_requests.waiting(find.organization(organization_id)).get(id=id)
