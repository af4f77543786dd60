"""A member, as the API reads and writes one."""

from typing import Any

from django.contrib.auth import get_user_model
from django.core.exceptions import ValidationError
from django.utils.functional import cached_property
from rest_framework import serializers

from connected_apps.api import constants
from connected_apps.api.organizations import OrganizationObject
from connected_apps.api.serializers import (
    Input,
    Metadata,
    Output,
    Strings,
    Text,
    TextOrNull,
    Timestamp,
    holding,
)
from connected_apps.core.policy import rbac
from connected_apps.errors import ErrorType
from connected_apps.models import Member


class MemberUpdate(Input):
    email_address = serializers.CharField(source="email", required=False)
    email_address_verified = serializers.BooleanField(source="email_verified", required=False)
    name = Text()
    status = serializers.ChoiceField(["active", "pending", "invited"], required=False)
    roles = Strings()
    external_id = Text()
    user_id = Text(source="user", max_length=128, help_text="The key of the Django user to link.")
    trusted_metadata = Metadata()
    untrusted_metadata = Metadata()

    error_types = {"email_address": ErrorType.invalid_email}

    def validate_user_id(self, key: str) -> Any:
        if not key:
            return None
        model = get_user_model()
        try:
            return model._default_manager.get(pk=key)
        except (model.DoesNotExist, ValidationError, ValueError):
            raise serializers.ValidationError("No user has this key.") from None


class MemberCreate(MemberUpdate):
    email_address = serializers.CharField(source="email")
    create_member_as_pending = serializers.BooleanField(default=False)


RoleSource = holding("RoleSource", type=serializers.CharField())


class MemberRole(Output):
    role_id = serializers.CharField()
    sources = RoleSource(many=True)


class MemberObject(constants.WithConstants):
    constants = constants.MEMBER

    organization_id = serializers.CharField()
    member_id = serializers.CharField(source="id")
    email_address = serializers.CharField(source="effective_email")
    email_address_verified = serializers.BooleanField(source="email_verified")
    name = serializers.CharField(source="effective_name")
    status = serializers.ChoiceField(Member.Status.values)
    roles = MemberRole(source="held_roles", many=True)
    is_admin = serializers.BooleanField()
    external_id = TextOrNull()
    user_id = serializers.CharField(allow_null=True)
    trusted_metadata = Metadata(required=True)
    untrusted_metadata = Metadata(required=True)
    created_at = Timestamp()
    updated_at = Timestamp()

    @cached_property
    def _policy(self) -> rbac.Policy:
        return rbac.current_policy()  # Once for a whole page.

    def to_representation(self, member: Any) -> Any:
        own = {role.name for role in member.organization_roles.all()} - self._policy.roles.keys()
        held = sorted(self._policy.roles_held(role.id for role in member.roles.all()) | own)
        member.held_roles = [
            {"role_id": id, "sources": [{"type": "direct_assignment"}]} for id in held
        ]
        member.is_admin = "stytch_admin" in held
        return super().to_representation(member)


class OneMember(Output):
    member_id = serializers.CharField()
    member = MemberObject()
    organization = OrganizationObject()


def one_member(member: Member) -> dict[str, Any]:
    return {"member_id": member.id, "member": member, "organization": member.organization}
