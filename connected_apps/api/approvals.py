"""The approvals that wait for a member. Only the member can approve, on our page."""

from typing import Any

from rest_framework import serializers

from connected_apps.api import find
from connected_apps.api.base import ManagementEndpoint, contract
from connected_apps.api.serializers import Output, TextOrNull, Timestamp, holding
from connected_apps.core.approvals import answering, asking
from connected_apps.models import Approval
from connected_apps.web import approvals


class ApprovalInfo(Output):
    approval_id = serializers.CharField(source="id")
    kind = serializers.ChoiceField(Approval.Kind.values)
    status = serializers.ChoiceField(Approval.Status.values)
    client_id = TextOrNull()
    personal_token_id = serializers.CharField(allow_null=True)
    summary = serializers.CharField()
    target = serializers.CharField()
    approval_url = serializers.SerializerMethodField()
    created_at = Timestamp()
    expires_at = Timestamp()

    def get_approval_url(self, approval: Approval) -> str:
        return approvals.url_of(approval)


ApprovalList = holding("ApprovalList", approvals=ApprovalInfo(many=True))
OneApproval = holding("OneApproval", approval=ApprovalInfo())


class Waiting(ManagementEndpoint):
    @contract(returns=ApprovalList)
    def get(self, data: dict[str, Any], organization_id: str, member_id: str) -> Any:
        """List the approvals that wait for a member."""
        own = find.member(organization_id, member_id).approvals.select_related("grant")
        return {"approvals": asking.waiting(own).order_by("created_at")}


class Deny(ManagementEndpoint):
    @contract(returns=OneApproval)
    def post(
        self, data: dict[str, Any], organization_id: str, member_id: str, approval_id: str
    ) -> Any:
        """Deny an approval that is waiting or unused. The answer has the status that holds."""
        approval = find.member(organization_id, member_id).approvals.get(pk=approval_id)
        answering.deny(approval)
        return {"approval": approval}
