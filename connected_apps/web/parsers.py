"""Request bodies, bounded in size and depth."""

import io
from collections.abc import Mapping
from typing import IO, Any

from django.core.exceptions import SuspiciousOperation, TooManyFieldsSent
from django.http import QueryDict, multipartparser
from rest_framework.parsers import BaseParser

from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.strict_json import json_object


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
        except (multipartparser.MultiPartParserError, SuspiciousOperation, LookupError):
            raise bad_request("The multipart body is malformed, or has too many parts.") from None


class JSONParser(BaseParser):
    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: Any = None, parser_context: Any = None
    ) -> dict[str, Any]:
        return json_object(_read(stream, parser_context) or "{}", "The body")


def _read(stream: IO[bytes], parser_context: Mapping[str, Any]) -> str:
    limit = parser_context["view"].max_body_bytes
    body = stream.read(limit + 1)
    if len(body) > limit:
        raise Refusal(ErrorType.request_too_large, f"The body is larger than {limit // 1024} KB.")
    try:
        return body.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise bad_request("The body is not UTF-8.") from None
