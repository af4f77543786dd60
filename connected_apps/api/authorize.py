"""/v1/b2b/idp/oauth/authorize, for hosts that draw their own consent page."""

from dataclasses import replace
from typing import Any

from rest_framework import serializers

from connected_apps.adapter import Authentication
from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.member_fields import OneMember, one_member
from connected_apps.api.serializers import (
    AuthorizationDetails,
    Input,
    Output,
    Strings,
    Text,
    TextOrNull,
)
from connected_apps.core.consent import (
    approval,
    authorization_request,
    callbacks,
    pkce,
    pushed_requests,
    who_is_asked,
)
from connected_apps.core.consent.authorization_request import AuthorizationRequest, Via
from connected_apps.core.policy import asked_scopes
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.picking import declared
from connected_apps.web import client_ids


class StartInput(Input):
    client_id = serializers.CharField()
    #: Stands for all of the client's other parameters.
    request_uri = serializers.CharField(required=False)
    redirect_uri = serializers.CharField(required=False)
    response_type = serializers.CharField(required=False)
    scopes = Strings()
    organization_id = serializers.CharField()
    member_id = serializers.CharField()
    prompt = serializers.ChoiceField(["consent"], required=False, allow_blank=True)
    resources = Strings(source="resource")
    authorization_details = AuthorizationDetails(source="picks")

    def validate(self, data: dict[str, Any]) -> dict[str, Any]:
        for name in () if "request_uri" in data else ("redirect_uri", "response_type", "scopes"):
            if name not in data:
                raise serializers.ValidationError({name: self.error_messages["required"]})
        return data


class SubmitInput(StartInput):
    consent_granted = serializers.BooleanField()
    state = Text(trim_whitespace=False)
    nonce = Text(trim_whitespace=False)
    code_challenge = Text()
    dpop_jkt = Text()
    ask_scopes = Strings(help_text="Those of the scopes of which the member approves each use.")
    #: When and how the member signed in, for the tokens to say.
    auth_time = serializers.IntegerField(required=False, min_value=1, max_value=10**10)
    acr = Text(max_length=255)
    sid = Text(max_length=255, help_text="The browser's session, whose end the client is told of.")


class ClientSummary(Output):
    client_id = serializers.CharField(source="id")
    client_name = serializers.CharField(source="name")
    client_description = serializers.CharField(source="description")
    client_type = serializers.CharField(source="type")
    logo_url = TextOrNull(source="trusted_logo_url")
    is_verified = serializers.BooleanField()


class ScopeResult(Output):
    scope = serializers.CharField()
    description = serializers.CharField()
    is_grantable = serializers.BooleanField()


class StartOutput(OneMember):
    client = ClientSummary()
    consent_required = serializers.BooleanField()
    scope_results = ScopeResult(many=True)
    pushed_parameters = serializers.DictField(required=False)


class SubmitOutput(Output):
    redirect_uri = serializers.CharField()
    authorization_code = serializers.CharField(required=False)


class Start(ManagementEndpoint):
    @contract(StartInput, returns=StartOutput)
    def post(self, data: dict[str, Any]) -> Any:
        """Check an authorization request, and get what the consent page has to show."""
        asked, callback, access = _read(data, Via.API_START)
        pushed = asked.request_uri and pushed_requests.open(asked.client, asked.request_uri)
        return {
            **({"pushed_parameters": pushed} if pushed else {}),
            **one_member(access.member),
            "client": asked.client,
            "consent_required": who_is_asked.is_required(asked, callback, access),
            "scope_results": [
                {
                    "scope": s,
                    "description": access.policy.describe(s),
                    "is_grantable": s in asked.with_implied(access.scopes),
                }
                for s in asked.with_implied(asked.scopes)
            ],
        }


class Submit(ManagementEndpoint):
    @contract(SubmitInput, returns=SubmitOutput)
    def post(self, data: dict[str, Any]) -> Any:
        """Record the member's answer, and get the URL to send them to."""
        asked, callback, access = _read(data, Via.API_SUBMIT)
        # Stytch's own page sends false when it had nothing to ask.
        is_required = who_is_asked.is_required(asked, callback, access)
        declined = is_required and not data["consent_granted"]
        if declined or not who_is_asked.can_approve(access):
            if asked.request_uri:
                pushed_requests.spend(asked.client, asked.request_uri)
            return {"redirect_uri": callback.url(Refusal(ErrorType.access_denied).as_oauth())}
        how = Authentication(data.get("auth_time"), data.get("acr", ""))
        code = approval.approve(asked, callback, access, how, data.get("sid", ""))
        return {"redirect_uri": callback.url({"code": code}), "authorization_code": code}


def _read(
    data: dict[str, Any], via: Via
) -> tuple[AuthorizationRequest, callbacks.Callback, MemberAccess]:
    if not Client.is_document_url(data["client_id"]):
        find.connected_app(data["client_id"])
    method = pkce.METHOD if data.get("code_challenge") else None  # This API has no such field.
    given = Parameters(
        {**data, "scope": " ".join(data.get("scopes", ())), "code_challenge_method": method}
    )
    client = client_ids.resolve(given.require("client_id"))
    if request_uri := given.get("request_uri") or "":
        given = Parameters(pushed_requests.open(client, request_uri))
    callback = callbacks.read(client, given)
    asked = authorization_request.read(client, given, via, request_uri)
    if "picks" in data:  # At the start they are the client's wish, and then the member's choice.
        asked = replace(asked, preselected=data["picks"])
        asked = (
            replace(asked, picked=data["picks"].replacing(declared()))
            if via is Via.API_SUBMIT
            else asked
        )
    if "ask_scopes" in data:
        asked = replace(asked, asks=asked_scopes.replacing(asked.scopes, data["ask_scopes"]))
    options = who_is_asked.options(asked, [find.member(data["organization_id"], data["member_id"])])
    if not options:
        raise Refusal(ErrorType.member_not_active)
    options[0].check()
    return asked, callback, options[0]
