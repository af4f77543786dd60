"""The base of every JSON endpoint: the envelope, and errors."""

import json
from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.core.handlers.asgi import ASGIRequest
from django.core.signals import got_request_exception
from django.http import HttpResponse, UnreadablePostError
from django.utils.log import log_response
from rest_framework import exceptions
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits
from connected_apps.web import ratelimits, serving
from connected_apps.web.parsers import FormParser, JSONParser, MultiPartParser


class JSONRenderer(BaseRenderer):
    """DRF's own follows the host's settings."""

    media_type = "application/json"
    format = "json"
    charset = None

    def render(
        self, data: Any, accepted_media_type: Any = None, renderer_context: Any = None
    ) -> bytes:
        return b"" if data is None else json.dumps(data, separators=(",", ":")).encode()


class AlwaysJSON(DefaultContentNegotiation):
    def select_renderer(self, request: Any, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


def _unsized_body(request: Request) -> Any:
    """DRF takes a body with no Content-Length for an empty one, which would drop a change."""
    if isinstance(request._request, ASGIRequest):
        return request._request if request.content_type else None
    if "HTTP_TRANSFER_ENCODING" not in request.META:
        return None
    if not request.META.get("wsgi.input_terminated"):
        raise Refusal(ErrorType.length_required)
    return request.META["wsgi.input"]


class Endpoint(APIView):
    """Names every DRF policy, so that the host's REST_FRAMEWORK setting changes nothing."""

    authentication_classes: Any = ()
    permission_classes = ()
    throttle_classes = ()
    parser_classes: Any = (FormParser, JSONParser, MultiPartParser)
    renderer_classes = (JSONRenderer,)
    content_negotiation_class = AlwaysJSON
    metadata_class = None
    versioning_class = None
    schema = None

    max_body_bytes = limits.PROTOCOL_BODY_BYTES

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return serving.provider_view(super().as_view(**initkwargs))

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        if kwargs.get("project_id", app_settings().project_id) != app_settings().project_id:
            raise Refusal(ErrorType.project_not_found)
        if request.method not in self.allowed_methods:
            raise Refusal(ErrorType.method_not_allowed)
        if request.method in ("POST", "PUT") and not request.META.get("CONTENT_LENGTH"):
            request._stream = _unsized_body(request)
        super().initial(request, *args, **kwargs)

    def get_format_suffix(self, **kwargs: Any) -> None:
        return None

    def handle_exception(self, exc: Exception) -> Response:
        refusal = self.as_refusal(exc)
        if refusal is None:
            return self._report(exc)
        serving.note_refusal(self.request, refusal)
        if self.is_failed_authentication(refusal):
            # Counted only on failure, so valid credentials from the same address still work.
            try:
                ratelimits.count("failed_authentication", ratelimits.network())
            except Refusal as too_many:
                refusal = too_many
        return self._refuse(refusal)

    def as_refusal(self, exc: Exception) -> Refusal | None:
        match exc:
            case Refusal():
                return exc
            case exceptions.UnsupportedMediaType():
                accepted = " or ".join(parser.media_type for parser in self.parser_classes)
                return bad_request(f"The Content-Type must be {accepted}.")
            case SuspiciousOperation() | UnreadablePostError():
                return bad_request("The request is too large, incomplete or for an unknown host.")
        return None

    def is_failed_authentication(self, refusal: Refusal) -> bool:
        return refusal.error_type.status == 401 and not refusal.is_routine

    def error_body(self, refusal: Refusal) -> dict[str, str]:
        return {
            "error_type": refusal.error_type.name,
            "error_message": refusal.message,
            "error_url": serving.error_url(refusal.error_type),
        }

    def finalize_response(
        self, request: Request, response: HttpResponse, *args: Any, **kwargs: Any
    ) -> Any:
        request_id, status = serving.request_id(), response.status_code
        data = getattr(response, "data", None)
        if data is not None:
            data.update(request_id=request_id, status_code=status)
        if "Cache-Control" not in response:
            response["Cache-Control"], response["Pragma"] = "no-store", "no-cache"
        return super().finalize_response(request, response, *args, **kwargs)  # type: ignore[arg-type]

    def _refuse(self, refusal: Refusal) -> Response:
        context.note_outcome(refusal.cause.name)
        status = refusal.error_type.status
        return Response(self.error_body(refusal), status, headers=refusal.headers)

    def _report(self, exc: Exception) -> Response:
        """Tell the host's error reporting as Django would, and tell the caller nothing."""
        request = self.request._request
        response = self._refuse(Refusal(ErrorType.internal_server_error))
        got_request_exception.send(sender=None, request=request)
        log_response(
            "Internal Server Error: %s (%s)",
            request.path,
            serving.request_id(),
            response=response,
            request=request,
            exception=exc,
        )
        return response
