"""The base of the endpoints at which a client authenticates."""

from functools import partial
from typing import Any

from django.contrib.auth.models import AnonymousUser
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from connected_apps.core.clients import authentication
from connected_apps.core.clients.assertions import Surroundings
from connected_apps.core.storage import queries
from connected_apps.core.tokens import possession
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import client_ids, credentials, ratelimits, serving


class ClientAuthentication(BaseAuthentication):
    purpose: queries.Purpose = "issuing"
    unknown_in_body = ErrorType.invalid_client

    def authenticate(self, request: Any) -> tuple[AnonymousUser, queries.Caller]:
        header = credentials.basic(request, ErrorType.invalid_client)
        view = request.parser_context["view"]
        given = authentication.read(header, view.parameters)
        found = self.find(request, given.client_id)
        if found is None or not client_ids.is_usable_as(found.client, given.client_id):
            raise Refusal(ErrorType.invalid_client if given.is_in_header else self.unknown_in_body)
        serving.name_client(found.client.id, found.cache_version)
        if given.assertion and view.takes_dpop_proof:  # The retry may repeat this assertion.
            possession.ask_for_nonce(request.META.get("HTTP_DPOP", ""))
        if given.assertion and found.client.metadata_url:
            client_ids.renew_keys(found.client)
        around = Surroundings(partial(_audiences, request), client_ids.fetch_keys)
        authentication.check_proof(found.client, given, around)
        serving.name_actor(f"client:{found.client.id}")
        return AnonymousUser(), found

    def find(self, request: Request, client_id: str) -> queries.Caller | None:
        return queries.client_by_id(client_id, self.purpose)


class FirstContactAuthentication(ClientAuthentication):
    """For a request that starts a flow, which may be the first that we hear of a document."""

    def starts_a_flow(self, parameters: Parameters) -> bool:
        return True

    def find(self, request: Any, client_id: str) -> Any:
        parameters = request.parser_context["view"].parameters
        if Client.is_document_url(client_id) and self.starts_a_flow(parameters):
            try:
                client_ids.resolve(client_id)
            except Refusal as refusal:
                if refusal.error_type is ErrorType.too_many_requests:
                    raise
                raise Refusal(ErrorType.invalid_client, refusal.message) from None
        return super().find(request, client_id)


def _audiences(request: Any) -> list[str]:
    return [serving.public_url("token"), *serving.endpoint_urls(request)]


class ClientEndpoint(ProtocolEndpoint):
    authentication_classes: Any = (ClientAuthentication,)
    rate_limit = "token"
    takes_dpop_proof = False

    @property
    def caller(self) -> queries.Caller:
        caller: queries.Caller = self.request.auth  # type: ignore[assignment]
        return caller

    def dpop_jkt(self) -> str:
        """The key that the request's DPoP proof is made with. Empty if it has none."""
        if header := self.request.META.get("HTTP_DPOP"):
            urls, method = serving.endpoint_urls(self.request), str(self.request.method)
            return possession.prove(self.caller.client, header, method, urls)
        return ""

    def check_throttles(self, request: Request) -> None:
        if request.method != "OPTIONS":
            ratelimits.count_client(self.rate_limit, self.caller.client)

    def as_refusal(self, exc: Exception) -> Refusal | None:
        if isinstance(exc, Refusal) and exc.error_type is ErrorType.invalid_client:
            exc.headers |= credentials.BASIC_CHALLENGE  # RFC 6749 5.2
        return super().as_refusal(exc)
