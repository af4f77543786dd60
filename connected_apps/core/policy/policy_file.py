"""The policy as a document. An error in one names its place, such as roles[1].permissions[0]."""

import codecs
import sys
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError

from connected_apps.formats.strict_json import json_object
from connected_apps.models import OrganizationRole, Resource, Role, Scope
from connected_apps.models.rbac import PolicyEntry

_ENVELOPE = {"request_id", "status_code"}


#: The three lists of a policy document, each with its model and the key of an entry's name.
SECTIONS: dict[str, tuple[Any, str]] = {
    "resources": (Resource, "resource_id"),
    "roles": (Role, "role_id"),
    "scopes": (Scope, "scope"),
}


def dump() -> dict[str, list[dict[str, Any]]]:
    return {
        section: [
            {key: entry.id, "description": entry.description, **_body(entry)}
            for entry in model.objects.all()
        ]
        for section, (model, key) in SECTIONS.items()
    }


def dump_roles(roles: Iterable[OrganizationRole]) -> list[dict[str, Any]]:
    return [
        {"role_id": role.name, "description": role.description, **_body(role)} for role in roles
    ]


def read(file: str | PathLike[str]) -> dict[str, Any]:
    """The name - stands for the standard input."""
    try:
        data = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
        # PowerShell writes UTF-16 when output is redirected to a file.
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return json_object(data.decode("utf-16" if is_utf16 else "utf-8-sig"), str(file))
    except OSError as error:
        raise ValidationError(f"Cannot read {file}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        raise ValidationError(f"{file} is not UTF-8 text (at byte {error.start}).") from None


def parse(document: dict[str, Any]) -> list[tuple[str, PolicyEntry]]:
    """Takes the policy endpoint's response, or just its `policy`."""
    if "policy" in document:
        document = _object(document, "the file", {"policy"}, optional=_ENVELOPE)["policy"]
    _object(document, "policy", set(SECTIONS))
    entries = []
    for section, (model, key) in SECTIONS.items():
        body, seen = "actions" if model is Resource else "permissions", set()
        for place, item in _items(document[section], section):
            _object(item, place, {key, body}, optional={"description"})
            name = _string(item[key], f"{place}.{key}")
            if name in seen:
                raise ValidationError(f"{place}: {name} is defined twice.")
            seen.add(name)
            read = _actions if model is Resource else _permissions
            description = _string(item.get("description") or "", f"{place}.description")
            fields = {"description": description, body: read(item[body], f"{place}.{body}")}
            entries.append((place, model(id=name, **fields)))
    return entries


def _body(entry: Any) -> dict[str, Any]:
    if isinstance(entry, Resource):
        return {"actions": entry.actions}
    pairs = sorted(entry.permissions.items())
    return {"permissions": [{"resource_id": id, "actions": actions} for id, actions in pairs]}


def _permissions(value: Any, place: str) -> dict[str, list[str]]:
    permissions: dict[str, list[str]] = {}
    for where, item in _items(value, place):
        _object(item, where, {"resource_id", "actions"})
        resource = _string(item["resource_id"], f"{where}.resource_id")
        if resource in permissions:
            raise ValidationError(f"{where}: {resource} is listed twice.")
        permissions[resource] = _actions(item["actions"], f"{where}.actions")
    return permissions


def _actions(value: Any, place: str) -> list[str]:
    return list(dict.fromkeys(_string(item, where) for where, item in _items(value, place)))


def _object(value: Any, place: str, required: set[str], optional: Any = ()) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValidationError(f"{place}: expected an object.")
    if unknown := value.keys() - required - set(optional):
        expected = ", ".join(sorted(required))
        raise ValidationError(f"{place}: unknown key {min(unknown)!r}. Expected {expected}.")
    if missing := required - value.keys():
        raise ValidationError(f"{place}: {min(missing)} is missing.")
    return value


def _items(value: Any, place: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, list):
        raise ValidationError(f"{place}: expected a list.")
    return ((f"{place}[{index}]", item) for index, item in enumerate(value))


def _string(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise ValidationError(f"{place}: expected a string.")
    return value.strip()
