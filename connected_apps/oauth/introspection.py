from contextlib import suppress
from typing import Any

from django.http import HttpRequest

from connected_apps.core.storage.queries import Caller
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.introspection import AuthorizationCheck, introspect
from connected_apps.core.tokens.presented import PresentedToken
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.strict_json import json_object
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web.answers import Answer

_CHECK_FIELDS = ("organization_id", "resource_id", "action")


class IntrospectionView(ClientEndpoint):
    """RFC 7662"""

    rate_limit = "introspection"
    unknown_in_body = ErrorType.idp_client_not_found  # As Stytch documents it.
    token: PresentedToken | None = None

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        self.parameters.require("token")
        check, for_resource = self._authorization_check(), self.parameters.get("for_resource")
        keeps_to = (self.parameters.get("keeps_to") or "").split()
        return Answer(introspect(self.token, self.caller, check, for_resource, keeps_to))

    def find_caller(self, client_id: str) -> Caller | None:
        """The token's query reads the caller too, unless there is no such token."""
        with suppress(Refusal):  # `post` reports a bad token, once the caller is known.
            if text := self.parameters.get("token"):
                self.token = lookup.any_token(text, "state", client_id)
        if self.token is None:
            return super().find_caller(client_id)
        client, version = self.token.caller, self.token.access.policy.version
        return Caller(client, version) if client else None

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
