"""/v1/b2b/rbac"""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.serializers import Input, Output, Strings, holding
from connected_apps.core.directory import organization_roles
from connected_apps.core.policy import policy_file
from connected_apps.formats import limits
from connected_apps.models import Organization


class PolicyPermission(Output):
    resource_id = serializers.CharField()
    actions = Strings(required=True)


class PolicyResource(PolicyPermission):
    description = serializers.CharField()


class PolicyRole(Output):
    role_id = serializers.CharField()
    description = serializers.CharField()
    permissions = PolicyPermission(many=True)


class PolicyScope(Output):
    scope = serializers.CharField()
    description = serializers.CharField()
    permissions = PolicyPermission(many=True)


class Policy(Output):
    resources = PolicyResource(many=True)
    roles = PolicyRole(many=True)
    scopes = PolicyScope(many=True)


OnePolicy = holding("OnePolicy", policy=Policy())


class GetPolicy(ManagementEndpoint):
    @contract(returns=OnePolicy)
    def get(self, data: dict[str, Any]) -> Any:
        """Get the resources, roles and scopes."""
        return {"policy": policy_file.dump()}


OrganizationPolicy = holding("OrganizationPolicy", roles=PolicyRole(many=True))
OneOrganizationPolicy = holding("OneOrganizationPolicy", org_policy=OrganizationPolicy())


class RolesInput(Input):
    roles = serializers.ListField(
        child=serializers.DictField(), max_length=limits.ORGANIZATION_ROLES
    )


class OrganizationPolicyInput(Input):
    org_policy = RolesInput()


class OrganizationRoles(ManagementEndpoint):
    @contract(returns=OneOrganizationPolicy)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """Get the roles that an organization has besides the project's."""
        return _own_policy(find.organization(organization_id))

    @contract(OrganizationPolicyInput, returns=OneOrganizationPolicy)
    def put(self, data: dict[str, Any], organization_id: str) -> Any:
        """Replace all of an organization's own roles."""
        organization = find.organization(organization_id)
        organization_roles.replace_all(organization, data["org_policy"]["roles"])
        return _own_policy(organization)


def _own_policy(organization: Organization) -> dict[str, Any]:
    return {"org_policy": {"roles": policy_file.dump_roles(organization.roles.all())}}
