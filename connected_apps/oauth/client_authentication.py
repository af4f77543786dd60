"""The base of the endpoints at which a client authenticates."""

from typing import Any

from django.contrib.auth.models import AnonymousUser
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from connected_apps.core.clients import authentication
from connected_apps.core.storage import queries
from connected_apps.errors import ErrorType, Refusal
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import client_ids, credentials, ratelimits, serving


class ClientAuthentication(BaseAuthentication):
    purpose: queries.Purpose = "issuing"
    unknown_in_body = ErrorType.invalid_client

    def authenticate(self, request: Any) -> tuple[AnonymousUser, queries.Caller]:
        header = credentials.basic(request, ErrorType.invalid_client)
        given = authentication.read(header, request.parser_context["view"].parameters)
        found = self.find(request, given.client_id)
        if found is None or not client_ids.is_usable_as(found.client, given.client_id):
            raise Refusal(ErrorType.invalid_client if given.is_in_header else self.unknown_in_body)
        serving.name_client(found.client.id)
        authentication.check_proof(found.client, given)
        serving.name_actor(f"client:{found.client.id}")
        return AnonymousUser(), found

    def find(self, request: Request, client_id: str) -> queries.Caller | None:
        return queries.client_by_id(client_id, self.purpose)


class ClientEndpoint(ProtocolEndpoint):
    authentication_classes: Any = (ClientAuthentication,)
    rate_limit = "token"

    @property
    def caller(self) -> queries.Caller:
        caller: queries.Caller = self.request.auth  # type: ignore[assignment]
        return caller

    def check_throttles(self, request: Request) -> None:
        if request.method != "OPTIONS":
            ratelimits.count_client(self.rate_limit, self.caller.client)

    def as_refusal(self, exc: Exception) -> Refusal | None:
        if isinstance(exc, Refusal) and exc.error_type is ErrorType.invalid_client:
            exc.headers |= credentials.BASIC_CHALLENGE  # RFC 6749 5.2
        return super().as_refusal(exc)
