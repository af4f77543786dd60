"""Request bodies, bounded in size and depth."""

import io
import json
from collections import Counter
from collections.abc import Mapping
from typing import IO, Any, NoReturn

from django.core.exceptions import SuspiciousOperation, TooManyFieldsSent
from django.http import QueryDict, multipartparser
from rest_framework.parsers import BaseParser

from connected_apps import limits
from connected_apps.errors import ErrorType, Refusal, bad_request


class FormParser(BaseParser):
    media_type = "application/x-www-form-urlencoded"

    def parse(
        self, stream: IO[Any], media_type: Any = None, parser_context: Any = None
    ) -> QueryDict:
        try:
            return QueryDict(_read(stream, parser_context), encoding="utf-8")
        except TooManyFieldsSent:
            raise bad_request("The body has too many parameters.") from None


class MultiPartParser(BaseParser):
    """What `fetch` with FormData, and PHP's curl, send for a form. Files are passed over."""

    media_type = "multipart/form-data"

    def parse(
        self, stream: IO[Any], media_type: Any = None, parser_context: Any = None
    ) -> QueryDict:
        body = _read(stream, parser_context).encode()
        headers = {"CONTENT_TYPE": media_type, "CONTENT_LENGTH": len(body)}
        try:
            return multipartparser.MultiPartParser(headers, io.BytesIO(body), [], "utf-8").parse()[
                0
            ]
        except (multipartparser.MultiPartParserError, SuspiciousOperation):
            raise bad_request("The multipart body is malformed, or has too many parts.") from None


class JSONParser(BaseParser):
    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: Any = None, parser_context: Any = None
    ) -> dict[str, Any]:
        return json_object(_read(stream, parser_context) or "{}", "The body")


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


def _read(stream: IO[bytes], parser_context: Mapping[str, Any]) -> str:
    limit = parser_context["view"].max_body_bytes
    body = stream.read(limit + 1)
    if len(body) > limit:
        raise Refusal(ErrorType.request_too_large, f"The body is larger than {limit // 1024} KB.")
    try:
        return body.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise bad_request("The body is not UTF-8.") from None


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
