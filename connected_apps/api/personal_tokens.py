"""Members' personal tokens, service accounts' keys, and an organization's policy on them."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.grants import PicksInput
from connected_apps.api.serializers import (
    AuthorizationDetails,
    Input,
    NumberOrDefault,
    Output,
    Strings,
    Timestamp,
    holding,
)
from connected_apps.core.directory import organizations
from connected_apps.core.personal import ending, lists, making
from connected_apps.core.policy import personal_access
from connected_apps.models import PersonalToken
from connected_apps.picking import declared


class TokenInput(Input):
    name = serializers.CharField()
    scopes = Strings(required=True)
    expires_in_days = serializers.IntegerField(source="days", required=False)
    authorization_details = AuthorizationDetails(source="picks")


class PersonalTokenInfo(Output):
    personal_token_id = serializers.CharField(source="token.id")
    organization_id = serializers.CharField(source="token.organization_id")
    member_id = serializers.CharField(source="token.member_id", allow_null=True)
    service_account_id = serializers.CharField(source="token.service_account_id", allow_null=True)
    name = serializers.CharField(source="token.name")
    last_four = serializers.CharField(source="token.last_four")
    scopes = Strings(source="token.granted.scopes", required=True)
    #: Those of `scopes` that the live check would give the token now.
    effective_scopes = Strings(source="scopes", required=True)
    authorization_details = AuthorizationDetails(source="token.chosen", required=True)
    created_at = Timestamp(source="token.issued_at")
    expires_at = Timestamp(source="token.expires_at")
    last_used_at = Timestamp(source="token.last_used_at", allow_null=True)
    replaced_at = Timestamp(source="token.replaced_at", allow_null=True)


NewToken = holding(
    "NewPersonalToken", token=serializers.CharField(), personal_token=PersonalTokenInfo()
)
OneToken = holding("OnePersonalToken", personal_token=PersonalTokenInfo())
TokenPage = holding(
    "PersonalTokenPage", search.PageOutput, personal_tokens=PersonalTokenInfo(many=True)
)


class TokenPolicyInput(Input):
    allowed = serializers.BooleanField(source="personal_tokens_allowed", required=False)
    max_days = NumberOrDefault(source="personal_token_max_days", required=False)


class TokenPolicy(Output):
    allowed = serializers.BooleanField(source="personal_tokens_allowed")
    max_days = serializers.IntegerField(source="personal_token_max_days", allow_null=True)


class TokensEndpoint(ManagementEndpoint):
    def admit(self, request: HttpRequest) -> None:
        super().admit(request)
        personal_access.check_enabled()


class Tokens(TokensEndpoint):
    @contract(search.PageInput, returns=TokenPage)
    def get(self, data: dict[str, Any], **path: str) -> Any:
        """List the live tokens of a member, or the live keys of a service account."""
        return _page(_owner(path).personal_tokens.all(), data)

    @contract(TokenInput, returns=NewToken)
    def post(self, data: dict[str, Any], **path: str) -> Any:
        """Make a personal token or a key. No later answer holds the token itself."""
        return _new(*making.make(_owner(path), **data))


class Revoke(TokensEndpoint):
    @contract(returns=Output)
    def delete(self, data: dict[str, Any], **path: str) -> Any:
        """Revoke a personal token or a key."""
        ending.revoke(_token(path))
        return {}


class Pick(TokensEndpoint):
    @contract(PicksInput, returns=OneToken)
    def put(self, data: dict[str, Any], **path: str) -> Any:
        """Change the rows that a personal token reaches."""
        token = _token(path)
        making.pick(token, data["picks"].replacing([*declared(), *token.chosen]))
        return {"personal_token": next(iter(lists.describe([token])), None)}


class Replace(TokensEndpoint):
    @contract(returns=NewToken)
    def post(self, data: dict[str, Any], **path: str) -> Any:
        """Make a token like this token, which then works for one more day at most."""
        return _new(*making.replace(_token(path)))


class InOrganization(TokensEndpoint):
    @contract(search.PageInput, returns=TokenPage)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List every live personal token and key in an organization."""
        return _page(find.organization(organization_id).personal_tokens.all(), data)


class Policy(TokensEndpoint):
    @contract(returns=TokenPolicy)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """Get an organization's policy on personal tokens."""
        return find.organization(organization_id)

    @contract(TokenPolicyInput, returns=TokenPolicy)
    def put(self, data: dict[str, Any], organization_id: str) -> Any:
        """Forbid personal tokens, or limit their lifetime. It holds for existing tokens too."""
        organizations.save(organization := find.organization(organization_id), **data)
        return organization


def _owner(path: dict[str, str]) -> making.Owner:
    if "member_id" in path:
        return find.member(path["organization_id"], path["member_id"])
    return find.service_account(path["organization_id"], path["service_account_id"])


def _token(path: dict[str, str]) -> PersonalToken:
    return _owner(path).personal_tokens.get(pk=path["personal_token_id"])


def _page(tokens: QuerySet[PersonalToken], data: dict[str, Any]) -> dict[str, Any]:
    page = search.page("personal_tokens", ending.live(tokens), data, by="issued_at")
    return page | {"personal_tokens": lists.describe(page["personal_tokens"])}


def _new(token: PersonalToken, text: str) -> dict[str, Any]:
    return {"token": text, "personal_token": {"token": token, "scopes": token.granted.scopes}}
