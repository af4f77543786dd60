"""Links back to a page that carry a client's whole request, however long it is."""

from collections.abc import Sequence
from urllib.parse import quote

from django.http import HttpRequest, QueryDict
from django.urls import reverse
from django.utils.encoding import escape_uri_path, iri_to_uri

from connected_apps.core.consent import stored_requests
from connected_apps.core.governance import admins
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import languages, limits, uris
from connected_apps.formats.parameters import Parameters
from connected_apps.web import prefix, ratelimits

_REFERENCE = "stored_request"
# Django's login page drops a `next` of over 2,048 characters, and gunicorn a line of over 4,094.
_LONGEST_QUERY = 1800


def this_page(request: HttpRequest, *, with_query: bool = False) -> str:
    """Under ASGI, `request.path` lacks a prefix that the proxy has stripped."""
    path = escape_uri_path(prefix.script_name(request) + request.path_info)
    query = with_query and iri_to_uri(request.META.get("QUERY_STRING", ""))
    return f"{path}?{query}" if query else path


def to_ask(
    access: MemberAccess, scopes: Sequence[str], back: str = "", ui_locales: str = ""
) -> str:
    """Empty unless the organization could allow the app, and has someone to answer."""
    organization = access.member.organization
    if not organization.allows(access.client, listed=True) or not admins.has_any(organization):
        return ""
    query = {
        "scope": " ".join(scopes)[:1000].rstrip(),
        "back": back[:_LONGEST_QUERY] == back and back,
        "ui_locales": languages.first_spoken(ui_locales.split()),
    }
    page = reverse("connected_apps:ask", args=[access.member.id, access.client.id])
    return uris.with_query(page, {name: value for name, value in query.items() if value})


def back_to_consent(request: HttpRequest) -> str:
    """The consent page from which the member came to ask. Any other URL is ignored."""
    back = Parameters(request.GET).get("back") or ""
    here = this_page(request).rpartition("/ask/")[0]
    is_ours = back.partition("?")[0] in (f"{here}/authorize", f"{here}/device")
    return back if is_ours and back.isprintable() else ""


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
