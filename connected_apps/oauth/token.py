from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.toolkit import engine


class TokenView(ClientEndpoint):
    """RFC 6749 3.2"""

    def post(self, request: Request, **kwargs: Any) -> Response:
        known = self.parameters.pick(
            "grant_type",
            "code",
            "redirect_uri",
            "code_verifier",
            "refresh_token",
            "device_code",
            "scope",
        )
        if known.get("grant_type") != "refresh_token":
            known.pop("refresh_token", None)  # oauthlib would take it for the one to keep.
        resources = self.parameters.resources()
        return Response(engine.issue_tokens(self.caller, known, resources, self.parameters.raw))
