"""The base of every JSON endpoint: one short dispatch, and errors."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.core.signals import got_request_exception
from django.http import HttpRequest, UnreadablePostError
from django.utils.functional import cached_property
from django.utils.log import log_response
from rest_framework.views import APIView

from connected_apps.conf import app_settings
from connected_apps.core.events import context
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import languages, limits
from connected_apps.web import parsers, ratelimits, serving
from connected_apps.web.answers import Answer

_SKIPPED_HOOKS = frozenset(
    {"initial", "perform_authentication", "check_permissions", "check_throttles"}
    | {"authentication_classes", "permission_classes", "throttle_classes", "parser_classes"}
)


class Endpoint(APIView):
    """A DRF view that works on Django's own request, and that no DRF setting changes.

    DRF's dispatch would take longer than our checks, to negotiate what is always JSON.
    """

    # For the tools that inspect a project's DRF views.
    authentication_classes = permission_classes = throttle_classes = ()
    versioning_class = None
    schema = None

    request: HttpRequest  # type: ignore[assignment]
    media_types: Sequence[str] = (parsers.FORM, parsers.JSON, parsers.MULTIPART)
    max_body_bytes = limits.PROTOCOL_BODY_BYTES

    def __init_subclass__(cls) -> None:
        """A check in one of DRF's hooks would be skipped in silence."""
        if skipped := _SKIPPED_HOOKS.intersection(vars(cls)):
            raise TypeError(f"{min(skipped)} has no effect on an Endpoint. Override admit.")

    @classmethod
    def as_view(cls, **initkwargs: Any) -> Any:
        return serving.provider_view(super().as_view(**initkwargs))

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Answer:
        with languages.english():  # Whatever the site's language, or the caller's.
            try:
                handler = self.find_handler(request)
                self.admit(request)
                answer: Answer = handler(request, *args, **kwargs)
            except Exception as error:
                answer = self._answer_to(error)
        return answer

    def find_handler(self, request: HttpRequest) -> Any:
        if "project_id" in self.kwargs and self.kwargs["project_id"] != app_settings().project_id:
            raise Refusal(ErrorType.project_not_found)
        name = str(request.method).lower()
        if name not in self.http_method_names or not hasattr(self, name):
            allowed = {"Allow": ", ".join(self.allowed_methods)}
            raise Refusal(ErrorType.method_not_allowed, headers=allowed)
        return getattr(self, name)

    def admit(self, request: HttpRequest) -> None:
        """Refuse a caller who may not use this endpoint."""

    @cached_property
    def body(self) -> Mapping[str, Any]:
        return parsers.parse(self.request, self.media_types, self.max_body_bytes)

    def as_refusal(self, exc: Exception) -> Refusal | None:
        if isinstance(exc, SuspiciousOperation | UnreadablePostError):
            return bad_request("The request is too large, incomplete or for an unknown host.")
        return exc if isinstance(exc, Refusal) else None

    def is_failed_authentication(self, refusal: Refusal) -> bool:
        return refusal.error_type.status == 401 and not refusal.is_routine

    def error_body(self, refusal: Refusal) -> dict[str, str]:
        return {
            "error_type": refusal.error_type.name,
            "error_message": refusal.message,
            "error_url": serving.error_url(refusal.error_type),
        }

    def _answer_to(self, error: Exception) -> Answer:
        refusal = self.as_refusal(error)
        if refusal is None:
            return self._report(error)
        serving.note_refusal(self.request, refusal)
        if self.is_failed_authentication(refusal):
            # Counted only on failure, so valid credentials from the same address still work.
            try:
                ratelimits.count("failed_authentication", ratelimits.network())
            except Refusal as too_many:
                refusal = too_many
        return self._refuse(refusal)

    def _refuse(self, refusal: Refusal) -> Answer:
        context.note_outcome(refusal.cause.name)
        return Answer(self.error_body(refusal), refusal.error_type.status, refusal.headers)

    def _report(self, error: Exception) -> Answer:
        """Tell the host's error reporting as Django would, and tell the caller nothing."""
        answer = self._refuse(Refusal(ErrorType.internal_server_error))
        got_request_exception.send(sender=None, request=self.request)
        log_response(
            "Internal Server Error: %s (%s)",
            self.request.path,
            serving.request_id(),
            response=answer,
            request=self.request,
            exception=error,
        )
        return answer
