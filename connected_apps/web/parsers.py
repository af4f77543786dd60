"""Request bodies, bounded in size and depth."""

import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from urllib.parse import parse_qs

from django.conf import settings
from django.core.exceptions import SuspiciousOperation
from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, RawPostDataException, multipartparser
from django.utils.datastructures import MultiValueDict

from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.strict_json import json_object

FORM, JSON = "application/x-www-form-urlencoded", "application/json"
#: What `fetch` with FormData, and PHP's curl, send for a form. Files are passed over.
MULTIPART = "multipart/form-data"


def parse(request: HttpRequest, media_types: Sequence[str], limit: int) -> Mapping[str, Any]:
    """A MultiValueDict for a form, and a dict for JSON or for no body."""
    try:
        stream = _stream(request)
    except RawPostDataException:  # A middleware has parsed a multipart body, which used it up.
        return request.POST if MULTIPART in media_types else {}
    if stream is None:
        return {}
    if request.content_type not in media_types:
        raise bad_request(f"The Content-Type must be {' or '.join(media_types)}.")
    body = stream.read(limit + 1)
    if len(body) > limit:
        raise Refusal(ErrorType.request_too_large, f"The body is larger than {limit // 1024} KB.")
    try:
        text = body.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise bad_request("The body is not UTF-8.") from None
    return _PARSERS[str(request.content_type)](text, request)


def _stream(request: Any) -> Any:
    """None if there is no body. A body with no Content-Length must not pass for an empty one."""
    if length := request.META.get("CONTENT_LENGTH"):
        if not str(length).strip().lstrip("0").isdecimal():
            return None
    elif request.method not in ("POST", "PUT"):
        return None
    elif not isinstance(request, ASGIRequest):
        if "HTTP_TRANSFER_ENCODING" not in request.META:
            return None
        if not request.META.get("wsgi.input_terminated"):
            raise Refusal(ErrorType.length_required)
        return request.META["wsgi.input"]
    elif not request.content_type:
        return None
    return io.BytesIO(request.body) if request._read_started else request


def _form(text: str, request: HttpRequest) -> Mapping[str, Any]:
    most = settings.DATA_UPLOAD_MAX_NUMBER_FIELDS
    try:
        return MultiValueDict(parse_qs(text, keep_blank_values=True, max_num_fields=most))
    except ValueError:
        raise bad_request("The body has too many parameters.") from None


def _multipart(text: str, request: HttpRequest) -> Mapping[str, Any]:
    body = text.encode()
    headers = {"CONTENT_TYPE": request.META["CONTENT_TYPE"], "CONTENT_LENGTH": len(body)}
    try:
        return multipartparser.MultiPartParser(headers, io.BytesIO(body), [], "utf-8").parse()[0]
    except (multipartparser.MultiPartParserError, SuspiciousOperation, LookupError):
        raise bad_request("The multipart body is malformed, or has too many parts.") from None


def _json(text: str, request: HttpRequest) -> Mapping[str, Any]:
    return json_object(text or "{}", "The body")


_PARSERS: Mapping[str, Callable[[str, HttpRequest], Mapping[str, Any]]] = {
    FORM: _form,
    JSON: _json,
    MULTIPART: _multipart,
}
