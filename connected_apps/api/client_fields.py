"""What connected apps and machine clients have in common."""

from typing import Any

from django.db import models
from rest_framework import serializers

from connected_apps.api.serializers import (
    Input,
    Metadata,
    NumberOrDefault,
    Output,
    Serializer,
    Strings,
    Text,
    TextOrNull,
)
from connected_apps.errors import ErrorType
from connected_apps.models import Client
from connected_apps.models.client_options import FOR_MEMBERS
from connected_apps.models.clients import OPTIONS


class Status(serializers.ChoiceField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(["active", "inactive"], **{"source": "is_active", **kwargs})

    def to_internal_value(self, data: Any) -> Any:
        return super().to_internal_value(data) == "active"

    def to_representation(self, value: Any) -> str:
        return "active" if value else "inactive"


class KeySet(serializers.JSONField):
    """A JWKS or a JWK, or a PEM public key as a string. "" removes the keys."""


class _WithOptions(Serializer):
    #: The serializer gets a field for each option that these types of client have.
    types: frozenset[str]
    is_for_developers = False

    def get_fields(self) -> dict[str, Any]:
        fields = {}
        for name, option in OPTIONS.items():
            is_offered = option.for_developers or not self.is_for_developers
            if is_offered and option.api_name is not None and option.types & self.types:
                source = {"source": name} if option.api_name else {}
                fields[option.api_name or name] = _field(
                    Client._meta.get_field(name), required=isinstance(self, Output), **source
                )
        return fields | super().get_fields()


def _field(column: Any, **options: Any) -> Any:
    """An output field is `required`, and an input field is not."""
    is_output = options["required"]
    if isinstance(column, models.BooleanField):
        return serializers.BooleanField(**options)
    if isinstance(column, models.IntegerField):
        number = NumberOrDefault if column.null else serializers.IntegerField
        return number(allow_null=column.null and is_output, **options)
    if isinstance(column, models.JSONField):
        kind: Any = {list: Strings, dict: Metadata}.get(column.default)
        return kind(**options) if kind else KeySet(allow_null=True, **options)
    if column.choices:
        return serializers.ChoiceField(
            list(filter(None, dict(column.choices))), allow_blank=True, **options
        )
    if is_output:
        return TextOrNull(**options) if column.option.api_null else Text(**options)
    # The model checks the length of a CharField, but not that of a TextField.
    is_long = isinstance(column, models.TextField)
    return Text(max_length=column.max_length if is_long else None, **options)


class ClientInput(_WithOptions, Input):
    status = Status(required=False)

    error_types = {
        "client_type": ErrorType.invalid_connected_app_type,
        "redirect_urls": ErrorType.connected_app_invalid_redirect_url,
        "scopes": ErrorType.invalid_m2m_client_scope,
        "access_token_expiry_minutes": ErrorType.idp_invalid_access_token_expiry_minutes,
        "access_token_custom_audience": ErrorType.idp_invalid_access_token_custom_audience,
    }


class DeveloperInput(_WithOptions, Input):
    types, is_for_developers, error_types = FOR_MEMBERS, True, ClientInput.error_types


class ClientOutput(_WithOptions, Output):
    client_id = serializers.CharField(source="id")
    status = Status()
    client_secret_last_four = TextOrNull(source="secret_last_four")
    next_client_secret_last_four = TextOrNull(source="next_secret_last_four")
    # Present only in the one response that made them.
    client_secret = serializers.CharField(required=False)
    next_client_secret = serializers.CharField(required=False)


def revealing(client: Any, **secrets: str | None) -> Any:
    vars(client).update({name: secret for name, secret in secrets.items() if secret})
    return client
