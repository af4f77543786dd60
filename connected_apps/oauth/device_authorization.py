from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.consent import authorization_request, devices
from connected_apps.core.consent.authorization_request import Via
from connected_apps.formats import uris
from connected_apps.models.devices import INTERVAL_SECONDS
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import serving


class DeviceAuthorizationView(ClientEndpoint):
    """RFC 8628 3.1"""

    starts_a_flow = True

    def post(self, request: Request, **kwargs: Any) -> Response:
        asked = authorization_request.read(self.caller.client, self.parameters, Via.DEVICE)
        device_code, user_code = devices.start(asked)
        page = serving.public_url("device")
        return Response(
            {
                "device_code": device_code,
                "user_code": user_code,
                "verification_uri": page,
                "verification_uri_complete": uris.with_query(page, {"user_code": user_code}),
                "expires_in": int(devices.LIFETIME.total_seconds()),
                "interval": INTERVAL_SECONDS,
            }
        )
