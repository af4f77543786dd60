"""OpenID Connect RP-Initiated Logout 1.0. It ends the browser's session, and no tokens."""

from django.contrib.auth import logout
from django.http import HttpResponse

from connected_apps.adapter import get_adapter
from connected_apps.core.consent import id_token_hints
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import uris
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.pages.protocol import ProtocolPage
from connected_apps.web import client_ids


class LogoutPage(ProtocolPage):
    def respond(self, parameters: Parameters, decision: str | None) -> HttpResponse:
        token, client_id = parameters.get("id_token_hint"), parameters.get("client_id")
        hint = id_token_hints.read(token, client_id) if token else None
        uri, state = parameters.get("post_logout_redirect_uri"), parameters.pick("state")
        client = _owner_of(uri, hint.client_id if hint else client_id) if uri else None

        signed_in = self.user.is_authenticated
        if signed_in and decision != "sign_out":
            # Without this user's ID token, any site could sign them out with a link.
            own = {member.id for member in get_adapter().get_members(self.user)}
            if decision or hint is None or hint.member_id not in own:
                return self.show(
                    "sign_out", username=self.user.get_username(), declined=bool(decision)
                )
        if signed_in:
            logout(self.request)
        # For a client that registered itself, a bare link would make us an open redirect.
        if uri and client and (signed_in or client.is_verified):
            return self.leave(uris.with_query(uri, state), client)
        return self.show("signed_out")


def _owner_of(uri: str, client_id: str | None) -> Client:
    if client_id is None:
        raise bad_request("A post_logout_redirect_uri needs an id_token_hint or a client_id.")
    client = client_ids.resolve(client_id, fetch=False)
    if not client.allows_post_logout_redirect_to(uri):
        message = "The post_logout_redirect_uri is not one that is registered for this client."
        unknown = ErrorType.connected_app_supplied_redirect_url_not_found_in_client
        raise Refusal(unknown, message, value=uri)
    return client
