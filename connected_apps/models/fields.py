"""Field types. Migrations name them, so they stay importable from here."""

import uuid
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from django import forms
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils.deconstruct import deconstructible

from connected_apps.models.validators import validate_email, validate_metadata

_Set = TypeVar("_Set", contravariant=True)
_Get = TypeVar("_Get", covariant=True)

if TYPE_CHECKING:

    class _CharField(models.CharField[_Set, _Get]): ...

else:

    class _CharField(models.CharField, Generic[_Set, _Get]): ...


class ExactCharField(_CharField[_Set, _Get]):
    """Compares byte for byte on MySQL and MariaDB too, which ignore case and trailing spaces."""

    def db_parameters(self, connection: BaseDatabaseWrapper) -> Any:
        parameters: dict[str, Any] = dict(super().db_parameters(connection))
        if connection.vendor == "mysql":
            mariadb = connection.mysql_is_mariadb  # type: ignore[attr-defined]
            parameters["collation"] = "utf8mb4_nopad_bin" if mariadb else "utf8mb4_0900_bin"
        return parameters


class EmailField(ExactCharField[_Set, _Get]):
    """Django's refuses accents before the @, and on MariaDB would take zoë@ for zoe@."""

    default_validators = [validate_email]

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        # Not type="email", which browsers refuse or rewrite when it has accents.
        widget = forms.TextInput({"class": "vTextField", "inputmode": "email"})
        return super().formfield(*args, **{**kwargs, "widget": widget})


@deconstructible
class PrefixedId:
    """A default that gives ids such as `member-<uuid>`."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    def __call__(self) -> str:
        return f"{self.prefix}-{uuid.uuid4()}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PrefixedId) and other.prefix == self.prefix


def id_field(prefix: str, max_length: int = 64) -> ExactCharField[str, str]:
    return ExactCharField(
        "ID", primary_key=True, max_length=max_length, default=PrefixedId(prefix), editable=False
    )


def metadata_field(verbose_name: Any) -> models.JSONField:
    return models.JSONField(verbose_name, default=dict, blank=True, validators=[validate_metadata])


def thumbprint_field() -> "models.CharField[str, str]":
    """Of the DPoP key that a row is bound to, if any."""
    return models.CharField(max_length=43, blank=True, default="", db_default="")


def picks_field() -> "models.TextField[Any, Any]":
    """Read it with `Picks.of_column`. NULL means no limit."""
    return models.TextField(null=True, editable=False)
