from contextlib import suppress
from typing import Any

from django.utils.functional import cached_property
from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.storage.queries import Caller
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.introspection import AuthorizationCheck, introspect
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.strict_json import json_object
from connected_apps.oauth.client_authentication import ClientEndpoint

_CHECK_FIELDS = ("organization_id", "resource_id", "action")


class IntrospectionView(ClientEndpoint):
    """RFC 7662"""

    rate_limit = "introspection"
    purpose = "introspecting"
    unknown_in_body = ErrorType.idp_client_not_found  # As Stytch documents it.

    def post(self, request: Request, **kwargs: Any) -> Response:
        self.parameters.require("token")
        check, for_resource = self._authorization_check(), self.parameters.get("for_resource")
        keeps_to = (self.parameters.get("keeps_to") or "").split()
        return Response(introspect(self.token, self.caller, check, for_resource, keeps_to))

    @cached_property
    def token(self) -> PresentedToken | None:
        text = self.parameters.get("token")
        return lookup.any_token(text, "state") if text else None

    def find_caller(self, client_id: str) -> Caller | None:
        """The token's query has read its client, which is usually the caller."""
        with suppress(Refusal):  # `post` reports a bad token, once the caller is known.
            token = None if self.parameters.get("for_resource") else self.token
            access = token.access if token and token.is_an_apps else None
            # With several resources, the answer depends on which of them the caller speaks for.
            if access and access.client.client_id == client_id and len(access.resource_urls) < 2:
                return Caller(access.client, frozenset(), access.policy.version)
        return super().find_caller(client_id)

    def _authorization_check(self) -> AuthorizationCheck | None:
        check = self.parameters.raw("authorization_check")
        if check is None:
            return None
        if isinstance(check, str):  # Even an empty one: skipping it would look like a pass.
            check = json_object(check, "The authorization_check")
        values = [check.get(name) if isinstance(check, dict) else None for name in _CHECK_FIELDS]
        if not all(isinstance(value, str) and value for value in values):
            raise bad_request(
                f"An authorization_check needs the strings {', '.join(_CHECK_FIELDS)}."
            )
        return AuthorizationCheck(*map(str, values))
