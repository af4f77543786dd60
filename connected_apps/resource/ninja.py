"""For APIs built with django-ninja."""

import json
from typing import Any

from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.errors import AuthenticationError, HttpError

from connected_apps.core.directory.tenants import NotATenant
from connected_apps.formats.step_up import Acr, StepUp
from connected_apps.resource import scheme
from connected_apps.resource.decorators import refuse
from connected_apps.resource.requirements import Requirement
from connected_apps.resource.token import Token

__all__ = ["TokenAuth", "send_challenges"]


class _Refused(HttpError):
    pass


class TokenAuth:
    """Takes the arguments of `token_required`. A request with no token of ours is passed on."""

    def __init__(
        self,
        *scopes: str,
        permission: tuple[str, str] | None = None,
        allow_machine_tokens: bool = False,
        max_age: int | None = None,
        acr: Acr = None,
    ) -> None:
        self.requirement = Requirement.named(
            scopes, permission, allow_machine_tokens, StepUp.of(max_age, acr)
        )

    def __call__(self, request: Any) -> Token | None:
        response = request._connected_apps_response = refuse(request, self.requirement)
        if response is None:
            token: Token = request.auth
            return token
        if not response.is_about_our_token:
            return None
        raise _Refused(response.status_code, json.loads(response.content)["error_description"])

    @property
    def openapi_security_schema(self) -> dict[str, Any]:
        return scheme.definition(None)


def send_challenges(api: NinjaAPI) -> None:
    """Add WWW-Authenticate to refusals. An auth class cannot set a header by itself."""

    def respond(request: HttpRequest, error: Any) -> HttpResponse:
        ours: HttpResponse | None = getattr(request, "_connected_apps_response", None)
        return ours or api.create_response(request, {"detail": str(error)}, status=401)

    def forbid(request: HttpRequest, error: Any) -> HttpResponse:
        return api.create_response(request, {"detail": str(error)}, status=403)

    api.add_exception_handler(NotATenant, forbid)  # Ninja would answer 500.
    api.add_exception_handler(_Refused, respond)
    api.add_exception_handler(AuthenticationError, respond)
