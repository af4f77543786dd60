from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.approvals import asking, backchannel
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import approvals


class BackchannelAuthenticationView(ClientEndpoint):
    """OpenID CIBA Core 7"""

    def post(self, request: Request, **kwargs: Any) -> Response:
        auth_req_id, new = backchannel.start(self.caller.client, self.parameters, approvals.WEB)
        timing = {"expires_in": asking.seconds_left(new), "interval": new.interval}
        return Response({"auth_req_id": auth_req_id, **timing})
