from contextlib import suppress
from typing import Any

from django.utils.functional import cached_property
from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.storage.queries import Caller
from connected_apps.core.tokens import finding
from connected_apps.core.tokens.introspection import AuthorizationCheck, introspect
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.strict_json import json_object
from connected_apps.oauth.client_authentication import ClientAuthentication, ClientEndpoint

_CHECK_FIELDS = ("organization_id", "resource_id", "action")


class IntrospectionAuthentication(ClientAuthentication):
    purpose = "introspecting"
    unknown_in_body = ErrorType.idp_client_not_found  # As Stytch documents it.

    def find(self, request: Any, client_id: str) -> Caller | None:
        # The token's query has read its client, which is usually the caller.
        with suppress(Refusal):  # The view reports a bad token, once the caller is known.
            _, access = request.parser_context["view"].found or (None, None)
            # With several resources, the answer depends on which of them the caller speaks for.
            if access and access.client.client_id == client_id and len(access.resources) < 2:
                return Caller(access.client, frozenset(), access.policy.version)
        return super().find(request, client_id)


class IntrospectionView(ClientEndpoint):
    """RFC 7662"""

    authentication_classes = (IntrospectionAuthentication,)
    rate_limit = "introspection"

    def post(self, request: Request, **kwargs: Any) -> Response:
        token = self.parameters.require("token")
        return Response(introspect(token, self.found, self.caller, self._authorization_check()))

    @cached_property
    def found(self) -> finding.Found | None:
        token = self.parameters.get("token")
        return finding.any_token(token, "state") if token else None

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
