from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.toolkit import engine


class RevocationView(ClientEndpoint):
    """RFC 7009"""

    def post(self, request: Request, **kwargs: Any) -> Response:
        engine.revoke(self.caller.client, self.parameters.pick("token", "token_type_hint"))
        return Response({})
