"""OpenID Connect RP-Initiated Logout 1.0. It ends the browser's session, and no tokens."""

from django.contrib.auth import logout
from django.http import HttpResponse

from connected_apps import uris
from connected_apps.adapter import get_adapter
from connected_apps.core import id_token_hints
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.pages.protocol import ProtocolPage
from connected_apps.web import client_ids
from connected_apps.web.parameters import Parameters


class LogoutPage(ProtocolPage):
    def respond(self, parameters: Parameters, decision: str | None) -> HttpResponse:
        token, client_id = parameters.get("id_token_hint"), parameters.get("client_id")
        hint = id_token_hints.read(token, client_id) if token else None
        client_id = hint.client_id if hint else client_id
        client = client_ids.resolve(client_id, fetch=False) if client_id else None
        uri, state = parameters.get("post_logout_redirect_uri"), parameters.pick("state")
        if uri and client is None:
            raise bad_request("A post_logout_redirect_uri needs an id_token_hint or a client_id.")
        if uri and client and not client.allows_post_logout_redirect_to(uri):
            message = "The post_logout_redirect_uri is not one that is registered for this client."
            raise Refusal(
                ErrorType.connected_app_supplied_redirect_url_not_found_in_client, message
            )

        user = self.user
        if user.is_authenticated and decision != "sign_out":
            # Without this user's ID token, any site could sign them out with a link.
            own = {member.id for member in get_adapter().get_members(user)}
            if decision or hint is None or hint.member_id not in own:
                return self.show("sign_out", username=user.get_username(), declined=bool(decision))
        if user.is_authenticated:
            logout(self.request)
        if uri and client:
            return self.leave(uris.with_query(uri, state), client)
        return self.show("signed_out")
