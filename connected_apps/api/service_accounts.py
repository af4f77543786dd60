"""An organization's service accounts. Their keys are in personal_tokens.py."""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import contract
from connected_apps.api.personal_tokens import TokensEndpoint
from connected_apps.api.serializers import Input, Output, Strings, Timestamp, holding
from connected_apps.core.directory import organization_roles
from connected_apps.core.personal import service_accounts
from connected_apps.models import ServiceAccount


class ServiceAccountChange(Input):
    name = serializers.CharField(required=False)
    roles = Strings()


class NewServiceAccount(ServiceAccountChange):
    name = serializers.CharField()


class ServiceAccountInfo(Output):
    service_account_id = serializers.CharField(source="id")
    organization_id = serializers.CharField()
    name = serializers.CharField()
    roles = serializers.SerializerMethodField()
    created_at = Timestamp()

    def get_roles(self, account: ServiceAccount) -> list[str]:
        return list(map(str, service_accounts.roles_of(account)))


OneAccount = holding("OneServiceAccount", service_account=ServiceAccountInfo())
AccountList = holding("ServiceAccountList", service_accounts=ServiceAccountInfo(many=True))


class Accounts(TokensEndpoint):
    @contract(returns=AccountList)
    def get(self, data: dict[str, Any], organization_id: str) -> Any:
        """List an organization's service accounts."""
        return {"service_accounts": service_accounts.of(find.organization(organization_id))}

    @contract(NewServiceAccount, returns=OneAccount)
    def post(self, data: dict[str, Any], organization_id: str) -> Any:
        """Create a service account."""
        return _save(ServiceAccount(organization=find.organization(organization_id)), data)


class Detail(TokensEndpoint):
    @contract(returns=OneAccount)
    def get(self, data: dict[str, Any], organization_id: str, service_account_id: str) -> Any:
        """Get a service account."""
        return {"service_account": find.service_account(organization_id, service_account_id)}

    @contract(ServiceAccountChange, returns=OneAccount)
    def put(self, data: dict[str, Any], organization_id: str, service_account_id: str) -> Any:
        """Rename a service account, or replace its roles."""
        return _save(find.service_account(organization_id, service_account_id), data)

    @contract(returns=Output)
    def delete(self, data: dict[str, Any], organization_id: str, service_account_id: str) -> Any:
        """Delete a service account, which ends its keys."""
        service_accounts.delete(find.service_account(organization_id, service_account_id))
        return {}


def _save(account: ServiceAccount, data: dict[str, Any]) -> dict[str, Any]:
    if "roles" in data:
        data |= organization_roles.by_name(account, data["roles"])
    service_accounts.save(account, **data)
    return {"service_account": account}
