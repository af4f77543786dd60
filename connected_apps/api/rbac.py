"""/v1/b2b/rbac/policy"""

from typing import Any

from rest_framework import serializers

from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.serializers import Output, Strings
from connected_apps.core.policy import policy_file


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


class OnePolicy(Output):
    policy = Policy()


class GetPolicy(ManagementEndpoint):
    @contract(returns=OnePolicy)
    def get(self, data: dict[str, Any]) -> Any:
        """Get the resources, roles and scopes."""
        return {"policy": policy_file.dump()}
