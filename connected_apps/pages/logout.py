"""OpenID Connect RP-Initiated Logout 1.0. It ends the browser's session, and no tokens."""

from typing import NamedTuple

from django.contrib.auth import logout
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, QueryDict

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import id_token_hints
from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import uris
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.pages import links
from connected_apps.pages.protocol import ProtocolPage
from connected_apps.web import client_ids, serving


class _Request(NamedTuple):
    #: The member whose ID token came with the request.
    member_id: str | None = None
    #: The client to return to, and its URL.
    client: Client | None = None
    url: str = ""


class LogoutPage(ProtocolPage):
    """A faulty request counts as an empty one (section 4): we ask, and redirect nowhere."""

    def post(self, request: HttpRequest) -> HttpResponse:
        try:
            return super().post(request)
        except Refusal:  # The client's form is too long to keep.
            return HttpResponseRedirect(links.this_page(request), status=303)

    def query(self) -> QueryDict:
        try:
            return super().query()
        except Refusal:  # The stored request has expired.
            return QueryDict()

    def respond(self, parameters: Parameters, decision: str | None) -> HttpResponse:
        try:
            asked, details = _read(parameters), {}
        except Refusal as refusal:
            serving.note_refusal(self.request, refusal)
            asked, details = _Request(), self.details_of(refusal)

        signed_in = self.user.is_authenticated
        if signed_in and decision != "sign_out":
            # Without this user's ID token, any site could sign them out with a link.
            own = {member.id for member in get_adapter().get_members(self.user)}
            if decision or asked.member_id not in own:
                username = self.user.get_username()
                return self.show("sign_out", username=username, declined=bool(decision), **details)
        if signed_in:
            logout(self.request)
            context.note_action()
        # For a client that registered itself, a bare link would make us an open redirect.
        if asked.client and (signed_in or asked.client.is_verified):
            return self.leave(asked.url, asked.client)
        return self.show("signed_out", **details)


def _read(parameters: Parameters) -> _Request:
    token, client_id = parameters.get("id_token_hint"), parameters.get("client_id")
    member_id, client_id = id_token_hints.read(token, client_id) if token else (None, client_id)
    if (uri := parameters.get("post_logout_redirect_uri")) is None:
        return _Request(member_id)
    url = uris.with_query(uri, parameters.pick("state"))
    return _Request(member_id, _owner_of(uri, client_id), url)


def _owner_of(uri: str, client_id: str | None) -> Client:
    if client_id is None:
        raise bad_request("A post_logout_redirect_uri needs an id_token_hint or a client_id.")
    client = client_ids.resolve(client_id, fetch=False)
    if not client.allows_post_logout_redirect_to(uri):
        message = "The post_logout_redirect_uri is not one that is registered for this client."
        unknown = ErrorType.connected_app_supplied_redirect_url_not_found_in_client
        raise Refusal(unknown, message, value=uri)
    return client
