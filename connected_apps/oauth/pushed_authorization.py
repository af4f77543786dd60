from typing import Any

from django.http import HttpRequest

from connected_apps.conf import app_settings
from connected_apps.core.consent import pushed_requests, request_objects
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.parameters import Parameters
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import client_ids
from connected_apps.web.answers import Answer


class PushedAuthorizationView(ClientEndpoint):
    """RFC 9126 2"""

    starts_a_flow = True
    rate_limit = "pushed_request"
    takes_dpop_proof = True

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        if not app_settings().takes_pushed_requests:
            raise Refusal(ErrorType.pushed_requests_not_enabled)
        client, given = self.caller.client, self.parameters
        signed = request_objects.read(client, given, client_ids.fetch_keys)  # RFC 9126 3
        given = Parameters(signed) if signed else given
        request_uri = pushed_requests.push(client, given, self.dpop_jkt())
        expires_in = int(pushed_requests.LIFETIME.total_seconds())
        return Answer({"request_uri": request_uri, "expires_in": expires_in}, status=201)
