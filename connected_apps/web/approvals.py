"""What `core/approvals` needs of HTTP: the page's URL, the rate limit, and a request as a call."""

import json
from functools import partial
from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.http import RawPostDataException
from django.http.multipartparser import MultiPartParserError
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.approvals import asking
from connected_apps.errors import bad_request
from connected_apps.formats import calls
from connected_apps.models import Approval
from connected_apps.web import ratelimits, serving


def url_of(approval: Approval) -> str:
    return serving.public_url("approval", approval.pk)


WEB = asking.Web(url_of, partial(ratelimits.count, "approval"))


@sensitive_variables()
def call_of(request: Any) -> calls.Call:
    """It takes Django's request or DRF's, and leaves the body for the view to read."""
    try:
        query, body = calls.of_query(request.META.get("QUERY_STRING", "")), _body_of(request)
    except SuspiciousOperation:
        raise calls.too_large() from None
    except (RawPostDataException, MultiPartParserError):
        raise bad_request("This call needs approval, and its body cannot be read.") from None
    return calls.Call(request.get_host().lower(), f"{request.method} {request.path}", query, body)


def _body_of(request: Any) -> calls.Content:
    plain = getattr(request, "_request", request)
    if plain.content_type != "multipart/form-data" or _is_left_unparsed(request, plain):
        body = calls.of_body(plain.META.get("CONTENT_TYPE", ""), plain.body)
        if name := plain.headers.get("Content-Disposition"):  # FileUploadParser's file name.
            shown = [("Content-Disposition", name), *body.fields]
            return calls.Content(json.dumps([name, body.canonical]), shown)
        return body
    # The boundary is new for each try, so the parts count and not the bytes.
    fields = [(name, value) for name, values in request.POST.lists() for value in values]
    for name, files in request.FILES.lists():
        for file in files:
            fields.append((name, calls.of_file(f"{file.name}, {file.content_type}", file.chunks())))
            file.seek(0)
    fields.sort(key=lambda field: field[0])
    return calls.Content(json.dumps([fields, sorted(request.FILES)]), fields)


def _is_left_unparsed(request: Any, plain: Any) -> bool:
    """Whether a multipart body has given no parts, and the view could still read its bytes."""
    return not (request.POST or request.FILES) and (
        "_body" in vars(plain) or not plain._read_started
    )
