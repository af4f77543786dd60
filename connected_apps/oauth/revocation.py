from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.tokens import revocation
from connected_apps.oauth.client_authentication import ClientEndpoint


class RevocationView(ClientEndpoint):
    """RFC 7009"""

    def post(self, request: Request, **kwargs: Any) -> Response:
        revocation.revoke(self.parameters.require("token"), self.caller.client)
        return Response({})
