from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, QueryDict
from django.utils.functional import cached_property

from connected_apps.conf import app_settings
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
from connected_apps.web.answers import Answer
from connected_apps.web.endpoint import Endpoint

_CREDENTIALS = frozenset(
    {"access_token", "client_assertion", "client_secret", "code", "device_code"}
    | {"refresh_token", "token", "assertion", "subject_token", "actor_token", "auth_req_id"}
)
# Some clients put these in the URL of a POST. To ignore `scope` there would be to grant more.
_IN_QUERY = ("client_id", "grant_type", "resource", "scope", "authorization_details")


class ProtocolEndpoint(Endpoint):
    """Open to every origin, which is safe because none of these endpoints reads a cookie."""

    @cached_property
    def parameters(self) -> Parameters:
        query = self.request.GET if self.request.META.get("QUERY_STRING") else None
        in_query = query and QueryDict(urlencode({n: query.getlist(n) for n in _IN_QUERY}, True))
        return Parameters(self.body, in_query)

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Answer:
        answer = super().dispatch(request, *args, **kwargs)
        if "HTTP_ORIGIN" in request.META or answer.may_be_stored:  # A cache serves every origin.
            answer["Access-Control-Allow-Origin"] = "*"
            answer["Access-Control-Expose-Headers"] = (
                "DPoP-Nonce, Retry-After, WWW-Authenticate, X-Request-ID"
            )
        return answer

    def admit(self, request: HttpRequest) -> None:
        if request.method == "OPTIONS":  # A CORS preflight has no credentials.
            return
        if request.META.get("QUERY_STRING") and not _CREDENTIALS.isdisjoint(request.GET):
            raise bad_request("Secrets and tokens do not belong in the URL, where logs keep them.")
        self.identify_caller(request)

    def identify_caller(self, request: HttpRequest) -> None:
        """The part of `admit` that an endpoint adds."""

    def options(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        headers = {
            **dict.fromkeys(
                ("Allow", "Access-Control-Allow-Methods"), ", ".join(self.allowed_methods)
            ),
            "Access-Control-Allow-Headers": "Authorization, Content-Type, DPoP, *",
            "Access-Control-Max-Age": "7200",
        }
        return Answer(status=204, headers=headers)

    def as_refusal(self, exc: Exception) -> Refusal | None:
        if isinstance(exc, Client.DoesNotExist):  # It was deleted during the request.
            return Refusal(ErrorType.invalid_client)
        return super().as_refusal(exc)

    def is_failed_authentication(self, refusal: Refusal) -> bool:
        unknown_client = refusal.error_type is ErrorType.idp_client_not_found
        return unknown_client or super().is_failed_authentication(refusal)

    def error_body(self, refusal: Refusal) -> dict[str, str]:
        return {**refusal.as_oauth(), **super().error_body(refusal)}


def cacheable(document: dict[str, Any]) -> Answer:
    seconds = app_settings().JWKS_CACHE_SECONDS
    return Answer(document, headers={"Cache-Control": f"public, max-age={seconds}"})
