from typing import Any

from django.http import HttpRequest

from connected_apps.core.consent import authorization_request, devices
from connected_apps.core.consent.authorization_request import Via
from connected_apps.formats import uris
from connected_apps.models.devices import INTERVAL_SECONDS
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import serving
from connected_apps.web.answers import Answer


class DeviceAuthorizationView(ClientEndpoint):
    """RFC 8628 3.1"""

    starts_a_flow = True

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        asked = authorization_request.read(self.caller.client, self.parameters, Via.DEVICE)
        device_code, user_code = devices.start(asked)
        page = serving.public_url("device")
        return Answer(
            {
                "device_code": device_code,
                "user_code": user_code,
                "verification_uri": page,
                "verification_uri_complete": uris.with_query(page, {"user_code": user_code}),
                "expires_in": int(devices.LIFETIME.total_seconds()),
                "interval": INTERVAL_SECONDS,
            }
        )
