"""/v1/b2b/organizations/{organization_id}/members"""

from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from connected_apps.api import find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.member_fields import (
    MemberCreate,
    MemberObject,
    MemberUpdate,
    OneMember,
    one_member,
)
from connected_apps.api.organizations import OrganizationObject
from connected_apps.api.serializers import Input, Strings, Text, holding, merge_metadata
from connected_apps.core.directory import members, organization_roles
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, bad_request
from connected_apps.models import Member
from connected_apps.models.profile import canonical_email


class MemberQuery(Input):
    member_id = Text()
    email_address = Text()


class AnyMemberQuery(Input):
    include_deleted = serializers.BooleanField(default=False)


class MemberSearch(search.SearchInput):
    organization_ids = Strings(required=True, min_length=1, max_length=100)


class MemberPage(search.PageOutput):
    members = MemberObject(many=True)
    organizations = serializers.DictField(child=OrganizationObject())


DeletedMember = holding("DeletedMember", member_id=serializers.CharField())


_FILTERS = {
    "member_ids": search.one_of(lambda ids: Q(id__in=ids)),
    "member_emails": search.one_of(Member.has_email),
    "member_email_fuzzy": search.fuzzy(lambda text: Member.has_email([text], whole=False)),
    "statuses": (
        serializers.ListField(child=serializers.ChoiceField(Member.Status.values), max_length=4),
        lambda statuses: Q(status__in=statuses),
    ),
}


class Create(ManagementEndpoint):
    @contract(MemberCreate, returns=OneMember)
    def post(self, data: dict[str, Any], organization_id: str) -> Any:
        """Create a member."""
        pending = data.pop("create_member_as_pending")
        with db.locked(find.organization(organization_id)) as organization:
            member = Member(organization=organization, status="pending" if pending else "active")
            _save(member, data)
        return one_member(member)


class Get(ManagementEndpoint):
    @contract(MemberQuery, returns=OneMember)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """Get a member by id, external id or email."""
        if len(data) != 1:
            raise bad_request("Send either member_id or email_address.")
        if "member_id" in data:
            return one_member(find.member(organization_id, data["member_id"]))
        organization = find.organization(organization_id)
        email = canonical_email(data["email_address"])
        matches = find.undeleted(organization.members.filter(Member.has_email([email])))
        # A member's own address wins over one that another's user happens to have.
        return one_member(matches.filter(email=email).first() or find.first_member(matches))


class GetAnywhere(ManagementEndpoint):
    @contract(AnyMemberQuery, returns=OneMember)
    def get(self, data: dict[str, Any], member_id: str) -> Any:
        """Get a member by id, with no check of the organization."""
        found = Member.objects.filter(id=member_id)
        return one_member(
            find.first_member(found if data["include_deleted"] else find.undeleted(found))
        )


class Detail(ManagementEndpoint):
    @contract(MemberUpdate, returns=OneMember)
    def put(self, data: dict[str, Any], organization_id: str, member_id: str) -> Any:
        """Change the given fields of a member."""
        with db.locked(find.member(organization_id, member_id)) as member:
            _save(member, data)
        return one_member(member)

    @contract(returns=DeletedMember)
    def delete(self, data: dict[str, Any], organization_id: str, member_id: str) -> Any:
        """Mark a member as deleted, and revoke their grants."""
        member = find.member(organization_id, member_id)
        members.save(member, status=Member.Status.DELETED)
        return {"member_id": member.id}


class ExternalId(ManagementEndpoint):
    @contract(returns=OneMember)
    def delete(self, data: dict[str, Any], organization_id: str, member_id: str) -> Any:
        """Remove a member's external id."""
        members.save(member := find.member(organization_id, member_id), external_id=None)
        return one_member(member)


class Reactivate(ManagementEndpoint):
    @contract(returns=OneMember)
    def put(self, data: dict[str, Any], organization_id: str, member_id: str) -> Any:
        """Bring back a deleted member who has a verified email or a linked user."""
        member = find.first_member(find.organization(organization_id).members.filter(id=member_id))
        members.reactivate(member)
        return one_member(member)


class Search(ManagementEndpoint):
    @contract(MemberSearch, returns=MemberPage)
    def post(self, data: dict[str, Any]) -> Any:
        """Search the members of some organizations. Deleted ones need the `statuses` filter."""
        rows: QuerySet[Member] = Member.objects.filter(
            organization__in=[*map(find.organization, data["organization_ids"])]
        )
        found = search.condition(data, _FILTERS, ErrorType.member_search_filter_name_not_recognized)
        operands = data.get("query", {}).get("operands", ())
        if not any(
            o["filter_name"] == "statuses" and "deleted" in o["filter_value"] for o in operands
        ):
            rows = find.undeleted(rows)
        rows = rows.filter(found).prefetch_related(
            "user",
            "roles",
            "organization_roles",
            "organization__allowed_clients",
            "organization__roles",
        )
        page = search.page("members", rows, data)
        return {
            **page,
            "organizations": {m.organization_id: m.organization for m in page["members"]},
        }


def _save(member: Member, data: dict[str, Any]) -> None:
    merge_metadata(member, data)
    if "roles" in data:
        data |= organization_roles.by_name(member, data["roles"])
    others = member.organization.members.exclude(id=member.id)
    # A deleted member who can never be reactivated would hold these for ever.
    stuck = others.filter(status=Member.Status.DELETED, email_verified=False, user=None)
    for field in ("email", "external_id"):
        if value := data.get(field):
            for holder in stuck.filter(
                **{field: canonical_email(value) if field == "email" else value}
            ):
                members.save(holder, **{field: None})
    members.save(member, **data)
