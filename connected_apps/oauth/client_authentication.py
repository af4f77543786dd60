"""The base of the endpoints at which a client authenticates."""

from django.http import HttpRequest

from connected_apps.core.clients import authentication
from connected_apps.core.storage import queries
from connected_apps.core.tokens import possession
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import client_ids, credentials, ratelimits, serving


class ClientEndpoint(ProtocolEndpoint):
    rate_limit = "token"
    takes_dpop_proof = False
    #: The error for an unknown client_id in the body.
    unknown_in_body = ErrorType.invalid_client
    #: If so, a request may be the first that we hear of a client's metadata document.
    starts_a_flow = False
    #: The client that has authenticated.
    caller: queries.Caller

    def identify_caller(self, request: HttpRequest) -> None:
        header = credentials.basic(request, ErrorType.invalid_client)
        given = authentication.read(header, self.parameters)
        found = self.find_caller(given.client_id)
        if found is None or not client_ids.is_usable_as(found.client, given.client_id):
            raise Refusal(ErrorType.invalid_client if given.is_in_header else self.unknown_in_body)
        serving.name_client(found.client.id, found.cache_version)
        if given.assertion and self.takes_dpop_proof:  # The retry may repeat this assertion.
            possession.ask_for_nonce(request.META.get("HTTP_DPOP", ""))
        if given.assertion and found.client.metadata_url:
            client_ids.renew_keys(found.client)
        authentication.check_proof(found.client, given, self._audiences, client_ids.fetch_keys)
        serving.name_actor(f"client:{found.client.id}")
        ratelimits.count_client(self.rate_limit, found.client)
        self.caller = found

    def find_caller(self, client_id: str) -> queries.Caller | None:
        if Client.is_document_url(client_id) and self.starts_a_flow:
            try:
                client_ids.resolve(client_id)
            except Refusal as refusal:
                if refusal.error_type is ErrorType.too_many_requests:
                    raise
                raise Refusal(ErrorType.invalid_client, refusal.message) from None
        return queries.client_by_id(client_id)

    def dpop_jkt(self) -> str:
        """The key that the request's DPoP proof is made with. Empty if it has none."""
        if header := self.request.META.get("HTTP_DPOP"):
            urls, method = serving.endpoint_urls(self.request), str(self.request.method)
            return possession.prove(self.caller.client, header, method, urls)
        return ""

    def as_refusal(self, exc: Exception) -> Refusal | None:
        if isinstance(exc, Refusal) and exc.error_type is ErrorType.invalid_client:
            exc.headers |= credentials.BASIC_CHALLENGE  # RFC 6749 5.2
        return super().as_refusal(exc)

    def _audiences(self) -> list[str]:
        return [serving.public_url("token"), *serving.endpoint_urls(self.request)]
