"""Fields that Stytch's SDK requires, for features that we do not have."""

from typing import Any

from rest_framework import serializers

from connected_apps.api.serializers import Output

ORGANIZATION = {
    **dict.fromkeys(
        ("sso_jit_provisioning", "email_invites", "auth_methods", "mfa_methods"), "ALL_ALLOWED"
    ),
    **dict.fromkeys(("email_jit_provisioning", "oauth_tenant_jit_provisioning"), "NOT_ALLOWED"),
    "mfa_policy": "OPTIONAL",
    **dict.fromkeys(("sso_jit_provisioning_allowed_connections", "sso_active_connections"), ()),
    **dict.fromkeys(("email_allowed_domains", "claimed_email_domains"), ()),
    **dict.fromkeys(("allowed_auth_methods", "allowed_mfa_methods"), ()),
    **dict.fromkeys(("rbac_email_implicit_role_assignments",), ()),
}
MEMBER = {
    **dict.fromkeys(
        ("mfa_phone_number_verified", "mfa_enrolled", "is_breakglass", "is_locked"), False
    ),
    **dict.fromkeys(("member_password_id", "totp_registration_id"), ""),
    **dict.fromkeys(("mfa_phone_number", "default_mfa_method"), ""),
    **dict.fromkeys(("sso_registrations", "oauth_registrations", "retired_email_addresses"), ()),
}

_FIELDS = {str: serializers.CharField, bool: serializers.BooleanField, tuple: serializers.ListField}


class WithConstants(Output):
    constants: dict[str, Any]

    def get_fields(self) -> dict[str, Any]:
        # The instance has no such attributes, so each field falls back on its default.
        added = {
            name: _FIELDS[type(v)](default=v, read_only=True) for name, v in self.constants.items()
        }
        return {**super().get_fields(), **added}
