"""What connected apps and machine clients have in common."""

from typing import Any

from rest_framework import serializers

from connected_apps.api.serializers import Input, Output, Serializer, Text, TextOrNull
from connected_apps.errors import ErrorType
from connected_apps.formats.public_keys import ALGORITHMS


class Status(serializers.ChoiceField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(["active", "inactive"], **{"source": "is_active", **kwargs})

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(data) == "active"

    def to_representation(self, value: Any) -> str:
        return "active" if value else "inactive"


class KeySet(serializers.JSONField):
    """A JWKS or a JWK, or a PEM public key as a string. "" removes the keys."""


class Algorithm(serializers.ChoiceField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(list(ALGORITHMS), **{"required": False, "allow_blank": True, **kwargs})


class KeyFields(Serializer):
    jwks = KeySet(required=False, allow_null=True)
    jwks_uri = Text()
    token_endpoint_auth_signing_alg = Algorithm()
    access_token_signed_response_alg = Algorithm()
    dpop_bound_access_tokens = serializers.BooleanField(required=False)
    fapi = serializers.BooleanField(required=False)


class ClientInput(KeyFields, Input):
    client_name = Text(source="name")
    client_description = Text(source="description", max_length=1000)
    status = Status(required=False)
    access_token_expiry_minutes = serializers.IntegerField(required=False)
    access_token_custom_audience = Text()
    access_token_template_content = Text(source="access_token_template")

    error_types = {
        "client_type": ErrorType.invalid_connected_app_type,
        "redirect_urls": ErrorType.connected_app_invalid_redirect_url,
        "scopes": ErrorType.invalid_m2m_client_scope,
        "access_token_expiry_minutes": ErrorType.idp_invalid_access_token_expiry_minutes,
        "access_token_custom_audience": ErrorType.idp_invalid_access_token_custom_audience,
    }


class ClientOutput(KeyFields, Output):
    client_id = serializers.CharField(source="id")
    client_name = serializers.CharField(source="name")
    client_description = serializers.CharField(source="description")
    status = Status()
    access_token_expiry_minutes = serializers.IntegerField()
    access_token_custom_audience = TextOrNull()
    access_token_template_content = serializers.CharField(source="access_token_template")
    client_secret_last_four = TextOrNull(source="secret_last_four")
    next_client_secret_last_four = TextOrNull(source="next_secret_last_four")
    # Present only in the one response that made them.
    client_secret = serializers.CharField(required=False)
    next_client_secret = serializers.CharField(required=False)


def revealing(client: Any, **secrets: str | None) -> Any:
    vars(client).update({name: secret for name, secret in secrets.items() if secret})
    return client
