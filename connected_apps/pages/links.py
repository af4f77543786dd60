"""Links back to a page that carry a client's whole request, however long it is."""

from urllib.parse import quote

from django.http import HttpRequest, QueryDict
from django.utils.encoding import escape_uri_path

from connected_apps.core.consent import stored_requests
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits
from connected_apps.formats.parameters import Parameters
from connected_apps.web import prefix, ratelimits

_REFERENCE = "stored_request"
# Django's login page drops a `next` of over 2,048 characters, and gunicorn a line of over 4,094.
_LONGEST_QUERY = 1800


def this_page(request: HttpRequest) -> str:
    """Under ASGI, `request.path` lacks a prefix that the proxy has stripped."""
    return escape_uri_path(prefix.script_name(request) + request.path_info)


def to_same_page(request: HttpRequest, query: QueryDict) -> str:
    text = query.urlencode()
    if len(quote(text)) > _LONGEST_QUERY:
        if len(text) > limits.STORED_REQUEST_LENGTH:
            raise bad_request(
                f"The parameters take more than {limits.STORED_REQUEST_LENGTH} characters."
            )
        ratelimits.count("long_request", ratelimits.network())
        text = f"{_REFERENCE}={stored_requests.store(text)}"
    return f"{this_page(request)}?{text}"


def query_of(request: HttpRequest) -> QueryDict:
    reference = Parameters(request.GET).get(_REFERENCE)
    if reference is None:
        return request.GET
    if (stored := stored_requests.read(reference)) is None:
        raise Refusal(ErrorType.stored_request_expired)
    return QueryDict(stored)
