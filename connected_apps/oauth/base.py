from typing import Any
from urllib.parse import urlencode

from django.http import HttpResponse, QueryDict
from django.utils.cache import patch_cache_control
from django.utils.functional import cached_property
from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.conf import app_settings
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client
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
        query = self.request.query_params if self.request.META.get("QUERY_STRING") else None
        in_query = query and QueryDict(urlencode({n: query.getlist(n) for n in _IN_QUERY}, True))
        return Parameters(self.request.data, in_query)

    def perform_authentication(self, request: Request) -> None:
        if request.method == "OPTIONS":  # A CORS preflight has no credentials.
            return
        if request.META.get("QUERY_STRING") and not _CREDENTIALS.isdisjoint(request.query_params):
            raise bad_request("Secrets and tokens do not belong in the URL, where logs keep them.")
        super().perform_authentication(request)

    def options(self, request: Any, *args: Any, **kwargs: Any) -> Response:
        headers = {
            "Access-Control-Allow-Methods": ", ".join(self.allowed_methods),
            "Access-Control-Allow-Headers": "Authorization, Content-Type, DPoP, *",
            "Access-Control-Max-Age": "7200",
        }
        return Response(status=204, headers=headers)

    def as_refusal(self, exc: Exception) -> Refusal | None:
        if isinstance(exc, Client.DoesNotExist):  # It was deleted during the request.
            return Refusal(ErrorType.invalid_client)
        return super().as_refusal(exc)

    def is_failed_authentication(self, refusal: Refusal) -> bool:
        unknown_client = refusal.error_type is ErrorType.idp_client_not_found
        return unknown_client or super().is_failed_authentication(refusal)

    def error_body(self, refusal: Refusal) -> dict[str, str]:
        return {**refusal.as_oauth(), **super().error_body(refusal)}

    def finalize_response(
        self, request: Request, response: HttpResponse, *args: Any, **kwargs: Any
    ) -> Any:
        if "HTTP_ORIGIN" in request.META or "Cache-Control" in response:  # A cache serves all.
            response["Access-Control-Allow-Origin"] = "*"
            response["Access-Control-Expose-Headers"] = (
                "DPoP-Nonce, Retry-After, WWW-Authenticate, X-Request-ID"
            )
        return super().finalize_response(request, response, *args, **kwargs)


def cacheable(document: dict[str, Any]) -> Response:
    response = Response(document)
    patch_cache_control(response, public=True, max_age=app_settings().JWKS_CACHE_SECONDS)
    return response
