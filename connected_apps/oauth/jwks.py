from typing import Any

from django.http import HttpRequest

from connected_apps.core.keys import keyring
from connected_apps.oauth.base import ProtocolEndpoint, cacheable
from connected_apps.web.answers import Answer


class JwksView(ProtocolEndpoint):
    """RFC 7517 5"""

    def get(self, request: HttpRequest, **kwargs: Any) -> Answer:
        jwks = [key.public_jwk for key in keyring.published_keys()]
        if "project_id" in kwargs:  # A route of Stytch's, whose SDK fails on any other type.
            jwks = [jwk for jwk in jwks if jwk["kty"] == "RSA"]
        # Stytch's SDK spells the thumbprint without the #.
        return cacheable({"keys": [{**jwk, "x5tS256": jwk["x5t#S256"]} for jwk in jwks]})
