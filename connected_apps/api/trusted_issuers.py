"""/v1/b2b/organizations/{organization_id}/trusted_issuers"""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import KeySet, Status
from connected_apps.api.serializers import Input, Output, Strings, Text, holding
from connected_apps.core.directory import trusted_issuers
from connected_apps.models import TrustedIssuer


class IssuerUpdate(Input):
    jwks = KeySet(required=False)
    jwks_uri = Text()
    match_by_email = serializers.BooleanField(required=False)
    requestable_scopes = Strings(help_text="The most that an assertion with no scope claim gets.")
    status = Status(required=False)


class IssuerCreate(IssuerUpdate):
    issuer = serializers.CharField()
    tenant = Text()


class Issuer(Output):
    trusted_issuer_id = serializers.CharField(source="id")
    organization_id = serializers.CharField()
    issuer = serializers.CharField()
    tenant = Text(required=True)
    jwks = KeySet(allow_null=True)
    jwks_uri = Text(required=True)
    match_by_email = serializers.BooleanField()
    requestable_scopes = Strings(required=True)
    status = Status()


OneIssuer = holding("OneIssuer", trusted_issuer=Issuer())
IssuerList = holding("IssuerList", trusted_issuers=Issuer(many=True))


class LinkInput(Input):
    subject = serializers.CharField()


class MemberLink(Output):
    member_id = serializers.CharField()
    subject = serializers.CharField(allow_null=True)


class Issuers(ManagementEndpoint):
    @contract(returns=IssuerList)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List the identity providers that an organization trusts."""
        issuers = find.organization(organization_id).trusted_issuers
        return {"trusted_issuers": issuers.order_by("created_at")}

    @contract(IssuerCreate, returns=OneIssuer)
    def post(self, data: dict[str, Any], organization_id: str) -> Any:
        """Trust an identity provider to give clients access to an organization's members."""
        issuer = TrustedIssuer(organization=find.organization(organization_id), **data)
        trusted_issuers.save(issuer)
        return {"trusted_issuer": issuer}


class Detail(ManagementEndpoint):
    @contract(returns=OneIssuer)
    def get(self, data: dict[str, Any], organization_id: str, trusted_issuer_id: str) -> Any:
        """Get a trusted issuer."""
        return {"trusted_issuer": find.trusted_issuer(organization_id, trusted_issuer_id)}

    @contract(IssuerUpdate, returns=OneIssuer)
    def put(self, data: dict[str, Any], organization_id: str, trusted_issuer_id: str) -> Any:
        """Change the given fields of a trusted issuer."""
        issuer = find.trusted_issuer(organization_id, trusted_issuer_id)
        trusted_issuers.save(issuer, **data)
        return {"trusted_issuer": issuer}

    @contract(returns=Output)
    def delete(self, data: dict[str, Any], organization_id: str, trusted_issuer_id: str) -> Any:
        """Delete a trusted issuer, with its links, grants and tokens."""
        trusted_issuers.delete(find.trusted_issuer(organization_id, trusted_issuer_id))
        return {}


class Link(ManagementEndpoint):
    @contract(returns=MemberLink)
    def get(self, data: dict[str, Any], **path: str) -> Any:
        """Get the subject that a member is linked to, or null."""
        issuer, member = _find(**path)
        linked = issuer.subjects.filter(member=member).first()
        return linked or {"member_id": member.id, "subject": None}

    @contract(LinkInput, returns=MemberLink)
    def put(self, data: dict[str, Any], **path: str) -> Any:
        """Link a member to a subject of the issuer."""
        issuer, member = _find(**path)
        return trusted_issuers.link(issuer, member, data["subject"])

    @contract(returns=Output)
    def delete(self, data: dict[str, Any], **path: str) -> Any:
        """Remove a member's link, and end the tokens that the issuer got for them."""
        issuer, member = _find(**path)
        for linked in issuer.subjects.filter(member=member):
            trusted_issuers.unlink(linked)
        return {}


def _find(
    organization_id: str, trusted_issuer_id: str, member_id: str
) -> tuple[TrustedIssuer, Any]:
    issuer = find.trusted_issuer(organization_id, trusted_issuer_id)
    return issuer, find.member(organization_id, member_id)
