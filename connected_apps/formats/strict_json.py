"""JSON and text that any database can store."""

import json
from collections import Counter
from typing import Any, NoReturn

from connected_apps.errors import Refusal, bad_request
from connected_apps.formats import limits


def json_object(text: str, name: str) -> dict[str, Any]:
    """Parse a JSON object that any database can store. `name` starts the error message."""
    try:
        value = json.loads(
            text, object_pairs_hook=_unique_keys, parse_constant=_refuse, parse_float=_finite
        )
    except RecursionError:
        raise _too_deep(name) from None
    except ValueError as error:
        where = ""
        if isinstance(error, json.JSONDecodeError):
            where = f" at line {error.lineno}, column {error.colno}"
        raise bad_request(f"{name} is not valid JSON{where}.") from None
    if not isinstance(value, dict):
        raise bad_request(f"{name} must be a JSON object.")
    _check(value, name, depth=1)
    return value


def check_text(text: str, name: str) -> None:
    try:
        storable = b"\x00" not in text.encode()
    except UnicodeEncodeError:
        storable = False
    if not storable:
        raise bad_request(f"{name} holds a NUL character or a lone surrogate.")


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    value = dict(pairs)
    if len(value) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise bad_request(f"The key {key[:50]!a} is repeated in a JSON object.")
    return value


def _refuse(constant: str) -> NoReturn:
    raise ValueError(constant)


def _finite(text: str) -> float:
    value = float(text)
    return value if abs(value) != float("inf") else _refuse(text)


def _check(value: Any, name: str, depth: int) -> None:
    if isinstance(value, str):
        check_text(value, name)
    elif isinstance(value, dict | list):
        if depth > limits.JSON_DEPTH:
            raise _too_deep(name)
        for item in (*value, *value.values()) if isinstance(value, dict) else value:
            _check(item, name, depth + 1)


def _too_deep(name: str) -> Refusal:
    return bad_request(f"{name} is nested more than {limits.JSON_DEPTH} deep.")
