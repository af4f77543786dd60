"""A client's field is declared once, with an `Option` that says how the product treats it.

The admin's form, the management API, validation, the audit log and the compiled queries all read
these options.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from django.db import models

#: The types of client, in groups.
PUBLIC = frozenset({"third_party_public", "first_party_public"})
MACHINES = frozenset({"m2m"})
CONFIDENTIAL = MACHINES | {"third_party", "first_party"}
FOR_MEMBERS = (PUBLIC | CONFIDENTIAL) - MACHINES

_F = TypeVar("_F", bound=models.Field)


@dataclass(frozen=True)
class Option:
    #: The part of the admin's form that has the field.
    section: Literal["main", "tokens", "keys"] | None = None
    #: The types of client for which the form and the API offer the field.
    types: frozenset[str] = PUBLIC | CONFIDENTIAL
    #: Checks a value that is set. The default refuses a machine that is not among `types`.
    rule: Callable[[Any, Any], None] | None = None
    #: The API's name for the field, if it has another. None keeps the field out of the API.
    api_name: str | None = ""
    #: The API answers null for an empty text.
    api_null: bool = False
    #: The audit log gets the field's new value. Free text may be personal, so it gets only a name.
    is_audited: bool = True
    #: The hot query that loads the field: for every use of a token, or only to issue tokens.
    loaded_for: Literal["checking", "issuing"] | None = None
    #: The grant type that this switch allows.
    grant_type: str = ""
    #: A client can set this switch for itself, and is restricted while the switch is on.
    is_demand: bool = False
    #: The developers of an app that their organization owns can set the field. Members rely on a
    #: "reviewed" field, so a change to it waits for staff once other organizations can see it.
    for_developers: Literal["free", "reviewed"] | None = None

    def __ror__(self, field: _F) -> _F:
        """`field | Option(...)` attaches the option to a model field."""
        vars(field)["option"] = self
        return field


def options_of(model: Any) -> dict[str, Option]:
    """By the field's name, in the order of the declarations."""
    return {field.name: field.option for field in model._meta.fields if hasattr(field, "option")}


def switch(label: Any, help: Any, db_default: Any = False) -> "models.BooleanField[bool, bool]":
    return models.BooleanField(label, default=False, db_default=db_default, help_text=help)
