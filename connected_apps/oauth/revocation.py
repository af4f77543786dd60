from functools import partial
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.tokens import revocation
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import ratelimits


class RevocationView(ClientEndpoint):
    """RFC 7009"""

    def check_permissions(self, request: Request) -> None:
        """Holding a personal token or a key is enough to revoke it, so `post` checks the client."""

    def post(self, request: Request, **kwargs: Any) -> Response:
        count = partial(ratelimits.count, self.rate_limit, ratelimits.network())
        if not revocation.revoke_for_its_holder(self.parameters.get("token") or "", count):
            super().check_permissions(request)
            revocation.revoke(self.parameters.require("token"), self.caller.client)
        return Response({})
