"""The bases of the API's serializers. Rules about values belong to the models, not here."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from django.core.exceptions import ValidationError
from rest_framework import serializers
from rest_framework.settings import api_settings

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import limits, picks
from connected_apps.picking import declared

if TYPE_CHECKING:
    Serializer = serializers.Serializer[Any]
else:
    Serializer = serializers.Serializer


class Input(Serializer):
    """Refuses a field that it does not know. A null field counts as absent."""

    #: For any error in a field that does not name its own type.
    error_types: Mapping[str, ErrorType] = {}

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            data = {name: value for name, value in data.items() if value is not None}
            if unknown := data.keys() - self.fields.keys():
                message = f"The field {min(unknown)[:50]!a} is not supported by this provider."
                raise Refusal(ErrorType.not_supported, message)
        return super().to_internal_value(data)

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Turn this serializer's errors, and the models', into a Refusal in the API's terms."""
        try:
            yield
        except serializers.ValidationError as error:
            place, message = _first(error.detail)
            raise self._refusal(place, message, code=None) from None
        except ValidationError as error:
            source, (first, *_) = next(iter(error.update_error_dict({}).items()))
            place = [name for name, field in self.fields.items() if field.source == source]
            raise self._refusal(place, first.messages[0], first.code) from None

    def _refusal(self, place: list[str], message: str, code: str | None) -> Refusal:
        by_field = self.error_types.get(place[0]) if place else None
        error_type = ErrorType.__members__.get(code or "") or by_field or ErrorType.bad_request
        return Refusal(error_type, f"{'.'.join(place)}: {message}" if place else message)


def _first(detail: Any) -> tuple[list[str], str]:
    if isinstance(detail, dict):
        key, inner = next(iter(detail.items()))
        place, message = _first(inner)
        return ([] if key == api_settings.NON_FIELD_ERRORS_KEY else [str(key)]) + place, message
    return _first(next(filter(None, detail))) if isinstance(detail, list) else ([], str(detail))


class Output(Serializer):
    """The envelope is added later, for every endpoint alike."""


def holding(name: str, base: type[Serializer] = Output, **fields: Any) -> Any:
    """A serializer that only wraps other values. The OpenAPI document knows it by `name`."""
    return type(name, (base,), fields)


class Timestamp(serializers.DateTimeField):
    """RFC 3339 in UTC, whatever the host's settings."""

    def to_representation(self, value: datetime) -> str:
        return value.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


class Text(serializers.CharField):
    """An optional string."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"required": False, "allow_blank": True, **kwargs})


class TextOrNull(serializers.CharField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"allow_null": True, **kwargs})

    def to_representation(self, value: str) -> Any:
        return value or None


class NumberOrDefault(serializers.IntegerField):
    """Null counts as absent, so "" is what goes back to the project's setting."""

    def to_internal_value(self, data: Any) -> Any:
        return None if data == "" else super().to_internal_value(data)


class Strings(serializers.ListField):
    """An optional list of strings, without its repeats."""

    child = serializers.CharField()

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"required": False, **kwargs})

    def to_internal_value(self, data: Any) -> list[str]:
        if isinstance(data, list) and len(data) > limits.LIST_ITEMS:
            raise serializers.ValidationError(f"A list has at most {limits.LIST_ITEMS} items.")
        return list(dict.fromkeys(super().to_internal_value(data)))


class SortedStrings(Strings):
    def to_representation(self, value: Any) -> Any:
        return sorted(value)


class AuthorizationDetails(serializers.ListField):
    """A whole choice of rows, in the form of RFC 9396. A type that is left out has no limit."""

    child = serializers.DictField()

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"required": False, **kwargs})

    def to_internal_value(self, data: Any) -> Any:
        return picks.read(data, declared())

    def to_representation(self, value: Any) -> Any:
        return value.as_details()


class Metadata(serializers.DictField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**{"required": False, **kwargs})


def merge_metadata(instance: Any, data: dict[str, Any]) -> None:
    """Metadata merges at its top level, where null deletes a key. Lock the instance first."""
    for name in data.keys() & {"trusted_metadata", "untrusted_metadata"}:
        merged = {**getattr(instance, name), **data[name]}
        data[name] = {key: value for key, value in merged.items() if value is not None}
