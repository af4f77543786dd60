"""Authentication, and the path from a request through its serializers."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest

from connected_apps.api.serializers import Input, Output
from connected_apps.core.clients import api_keys
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import limits, pasted
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.strict_json import check_text
from connected_apps.models import (
    AccessRequest,
    AppReview,
    Approval,
    Client,
    Delivery,
    Member,
    MemberSession,
    Organization,
    PersonalToken,
    ServiceAccount,
    TrustedIssuer,
    WebhookEndpoint,
)
from connected_apps.web import credentials, serving
from connected_apps.web.answers import Answer
from connected_apps.web.endpoint import Endpoint
from connected_apps.web.parsers import JSON

_MEMBER_SESSION_HEADERS = ("X-Stytch-Member-Session", "X-Stytch-Member-SessionJWT")

_NOT_FOUND: dict[Any, ErrorType] = {
    AccessRequest: ErrorType.access_request_not_found,
    AppReview: ErrorType.app_review_not_found,
    Approval: ErrorType.approval_not_found,
    Client: ErrorType.connected_app_not_found,
    Delivery: ErrorType.delivery_not_found,
    MemberSession: ErrorType.session_not_found,
    Member: ErrorType.member_not_found,
    Organization: ErrorType.organization_not_found,
    PersonalToken: ErrorType.personal_token_not_found,
    ServiceAccount: ErrorType.service_account_not_found,
    TrustedIssuer: ErrorType.trusted_issuer_not_found,
    WebhookEndpoint: ErrorType.webhook_not_found,
}


class ManagementEndpoint(Endpoint):
    media_types = (JSON,)
    max_body_bytes = limits.MANAGEMENT_BODY_BYTES
    http_method_names = ["get", "post", "put", "delete"]

    def admit(self, request: HttpRequest) -> None:
        given = credentials.basic(request, ErrorType.unauthorized_credentials)
        key = given and api_keys.find(*map(pasted.unwrap, given))
        if not key:
            raise credentials.refuse_basic(ErrorType.unauthorized_credentials)
        serving.name_actor(key.id)
        check_text(request.path, "The path")
        for header in _MEMBER_SESSION_HEADERS:
            # It asks us to limit the call to a member's rights. Ignoring it would lift that limit.
            if header in request.headers:
                raise Refusal(ErrorType.not_supported, f"The {header} header is not supported.")

    def as_refusal(self, exc: Exception) -> Refusal | None:
        # Also when it was deleted between our finding it and our locking it.
        for model, error_type in _NOT_FOUND.items():
            if isinstance(exc, model.DoesNotExist):
                return Refusal(error_type)
        return super().as_refusal(exc)

    def input(self) -> dict[str, Any]:
        """The query of a GET, else the body. The SDK repeats path values there; the path wins."""
        query = Parameters(self.request.GET)
        in_query = {name: query.get(name) for name in self.request.GET}
        if self.request.method == "GET":
            given = in_query
        elif stray := in_query.keys() - self.kwargs.keys():
            raise Refusal(ErrorType.not_supported, f"Send {min(stray)[:50]!a} in the JSON body.")
        else:
            given = dict(self.body)
        return {name: value for name, value in given.items() if name not in self.kwargs}


class UnknownRoute(ManagementEndpoint):
    def find_handler(self, request: HttpRequest) -> Any:
        raise Refusal(ErrorType.route_not_found)


def contract(accepts: type[Input] = Input, *, returns: type[Output]) -> Callable[[Any], Any]:
    """Wrap a handler that takes validated data and path values, and returns a plain dict."""

    def decorate(handler: Callable[..., Any]) -> Callable[..., Answer]:
        @wraps(handler)
        def wrapper(view: ManagementEndpoint, request: HttpRequest, **path: str) -> Answer:
            serializer = accepts(data=view.input())
            with serializer.refusing():
                serializer.is_valid(raise_exception=True)
                result = handler(view, dict(serializer.validated_data), **path)
            return Answer(dict(returns(result).data))

        wrapper.accepts, wrapper.returns = accepts, returns  # type: ignore[attr-defined]
        return wrapper

    return decorate
