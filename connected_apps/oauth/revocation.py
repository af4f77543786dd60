from functools import partial
from typing import Any

from django.http import HttpRequest

from connected_apps.core.tokens import revocation
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web import ratelimits
from connected_apps.web.answers import Answer


class RevocationView(ClientEndpoint):
    """RFC 7009"""

    def identify_caller(self, request: HttpRequest) -> None:
        """Holding a personal token or a key is enough to revoke it, so `post` checks the client."""

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        count = partial(ratelimits.count, self.rate_limit, ratelimits.network())
        if not revocation.revoke_for_its_holder(self.parameters.get("token") or "", count):
            super().identify_caller(request)
            revocation.revoke(self.parameters.require("token"), self.caller.client)
        return Answer({})
