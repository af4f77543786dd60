"""/v1/b2b/organizations"""

import re
import secrets
from typing import Any

from django.db.models import Q
from django.db.models.functions import Lower
from django.utils.text import slugify
from rest_framework import serializers

from connected_apps.api import constants, find, search
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.client_fields import Status
from connected_apps.api.serializers import (
    Input,
    Metadata,
    Strings,
    Text,
    TextOrNull,
    Timestamp,
    holding,
    merge_metadata,
)
from connected_apps.conf import app_settings
from connected_apps.core.directory import organizations
from connected_apps.core.policy import policy_file
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Member, Organization

_RULES = Organization.AllowedApps.values
_LISTS = {"allowed_first_party_connected_apps": True, "allowed_third_party_connected_apps": False}


class PolicyInput(Input):
    first_party_connected_apps_allowed_type = serializers.ChoiceField(
        _RULES, source="first_party_apps", required=False
    )
    third_party_connected_apps_allowed_type = serializers.ChoiceField(
        _RULES, source="third_party_apps", required=False
    )


class OrganizationUpdate(PolicyInput):
    organization_name = serializers.CharField(source="name", required=False)
    organization_slug = serializers.CharField(source="slug", required=False)
    organization_external_id = Text(source="external_id")
    organization_logo_url = Text(source="logo_url")
    status = Status(required=False)
    trusted_metadata = Metadata()
    allowed_first_party_connected_apps = Strings()
    allowed_third_party_connected_apps = Strings()

    error_types = {
        "organization_name": ErrorType.invalid_organization_name,
        "organization_slug": ErrorType.invalid_organization_slug,
    }


class OrganizationCreate(OrganizationUpdate):
    organization_name = serializers.CharField(source="name")


class OrganizationObject(constants.WithConstants):
    constants = constants.ORGANIZATION

    organization_id = serializers.CharField(source="id")
    organization_name = serializers.CharField(source="name")
    organization_slug = serializers.CharField(source="slug")
    organization_external_id = TextOrNull(source="external_id")
    organization_logo_url = serializers.CharField(source="logo_url")
    status = Status()
    trusted_metadata = Metadata(required=True)
    first_party_connected_apps_allowed_type = serializers.ChoiceField(
        _RULES, source="first_party_apps"
    )
    third_party_connected_apps_allowed_type = serializers.ChoiceField(
        _RULES, source="third_party_apps"
    )
    allowed_first_party_connected_apps = serializers.SerializerMethodField()
    allowed_third_party_connected_apps = serializers.SerializerMethodField()
    custom_roles = serializers.SerializerMethodField()
    created_at = Timestamp()
    updated_at = Timestamp()

    def get_custom_roles(self, organization: Organization) -> list[dict[str, Any]]:
        return policy_file.dump_roles(organization.roles.all())

    def get_allowed_first_party_connected_apps(self, organization: Organization) -> list[str]:
        return _listed(organization, first_party=True)

    def get_allowed_third_party_connected_apps(self, organization: Organization) -> list[str]:
        return _listed(organization, first_party=False)


OneOrganization = holding("OneOrganization", organization=OrganizationObject())


class OrganizationPage(search.PageOutput):
    organizations = OrganizationObject(many=True)


DeletedOrganization = holding("DeletedOrganization", organization_id=serializers.CharField())


def _having_member(condition: Q) -> Q:
    members = find.undeleted(Member.objects.all())
    return Q(id__in=members.filter(condition).values("organization"))


_FILTERS = {
    "organization_ids": search.one_of(lambda ids: Q(id__in=ids)),
    "organization_slugs": search.one_of(lambda slugs: Q(slug__in=slugs)),
    # Not icontains, which on SQLite folds the case of ASCII letters only.
    "organization_name_fuzzy": search.fuzzy(lambda text: Q(name__iregex=re.escape(text))),
    "organization_slug_fuzzy": search.fuzzy(lambda text: Q(lower_slug__contains=text.lower())),
    "member_emails": search.one_of(lambda emails: _having_member(Member.has_email(emails))),
    "member_email_fuzzy": search.fuzzy(
        lambda text: _having_member(Member.has_email([text], whole=False))
    ),
}


class Create(ManagementEndpoint):
    @contract(OrganizationCreate, returns=OneOrganization)
    def post(self, data: dict[str, Any]) -> Any:
        """Create an organization."""
        data.setdefault("slug", _free_slug(data["name"]))
        return _save(Organization(), data)


class Search(ManagementEndpoint):
    @contract(search.SearchInput, returns=OrganizationPage)
    def post(self, data: dict[str, Any]) -> Any:
        """Search organizations."""
        unknown = ErrorType.organization_search_filter_name_not_recognized
        found = search.condition(data, _FILTERS, unknown)
        rows = Organization.objects.alias(lower_slug=Lower("slug")).filter(found)
        return search.page("organizations", rows.prefetch_related("allowed_clients", "roles"), data)


class Detail(ManagementEndpoint):
    @contract(returns=OneOrganization)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """Get an organization by id, slug or external id."""
        return {"organization": find.organization(organization_id)}

    @contract(OrganizationUpdate, returns=OneOrganization)
    def put(self, data: dict[str, Any], organization_id: str) -> Any:
        """Change the given fields. A stricter policy on apps revokes the grants affected."""
        with db.locked(find.organization(organization_id)) as organization:
            return _save(organization, data)

    @contract(returns=DeletedOrganization)
    def delete(self, data: dict[str, Any], organization_id: str) -> Any:
        """Delete an organization, with its members and their tokens."""
        organization = find.organization(organization_id)
        deleted = {"organization_id": organization.id}
        organizations.delete(organization)
        return deleted


Metrics = holding("Metrics", member_count=serializers.IntegerField())


class GetMetrics(ManagementEndpoint):
    @contract(returns=Metrics)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """Count an organization's members that are not deleted."""
        members = find.organization(organization_id).members.all()
        return {"member_count": find.undeleted(members).count()}


class ExternalId(ManagementEndpoint):
    @contract(returns=OneOrganization)
    def delete(self, data: dict[str, Any], organization_id: str) -> Any:
        """Remove an organization's external id."""
        return _save(find.organization(organization_id), {"external_id": None})


def _save(organization: Organization, data: dict[str, Any]) -> dict[str, Organization]:
    merge_metadata(organization, data)
    if _LISTS.keys() & data.keys():
        data["allowed_clients"] = [
            client_id
            for name, first_party in _LISTS.items()
            for client_id in (
                _checked(data.pop(name), name)
                if name in data
                else _listed(organization, first_party)
            )
        ]
    organizations.save(organization, **data)
    return {"organization": organization}


def _listed(organization: Organization, first_party: bool) -> list[str]:
    return sorted(
        c.id for c in organization.allowed_clients.all() if c.is_first_party == first_party
    )


def _checked(client_ids: list[str], name: str) -> list[str]:
    found = find.connected_apps().in_bulk(client_ids)
    for client_id in client_ids:
        if client_id not in found or found[client_id].is_first_party != _LISTS[name]:
            message = f"{name}: no app of that party has the id {client_id[:128]}."
            raise Refusal(ErrorType.connected_app_not_found, message)
    return client_ids


def _free_slug(name: str) -> str:
    slug = slugify(name)[:100]
    reserved = (*organizations.ROUTE_NAMES, app_settings().DEFAULT_ORGANIZATION)
    if len(slug) > 1 and slug not in reserved and Organization.find(slug) is None:
        return slug
    return f"{slug or 'organization'}-{secrets.token_hex(4)}"
