from typing import Any

from django.http import HttpRequest

from connected_apps.core.approvals import asking, backchannel
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import approvals
from connected_apps.web.answers import Answer


class BackchannelAuthenticationView(ClientEndpoint):
    """OpenID CIBA Core 7"""

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        auth_req_id, new = backchannel.start(self.caller.client, self.parameters, approvals.WEB)
        timing = {"expires_in": asking.seconds_left(new), "interval": new.interval}
        return Answer({"auth_req_id": auth_req_id, **timing})
