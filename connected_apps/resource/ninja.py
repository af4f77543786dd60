"""For APIs built with django-ninja."""

import json
from typing import Any

from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.errors import AuthenticationError, HttpError
from ninja.openapi.schema import OpenAPISchema

from connected_apps.core.directory.tenants import NotATenant
from connected_apps.formats.picks import Types
from connected_apps.formats.step_up import Acr
from connected_apps.picking import OutsideLimit
from connected_apps.resource import records, scheme
from connected_apps.resource.decorators import RefusalResponse, refuse
from connected_apps.resource.requirements import Requirement, Sentence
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
        allow_service_accounts: bool = False,
        keeps_to: Types = (),
        approval: Sentence = None,
    ) -> None:
        self.requirement = Requirement.named(
            scopes,
            permission,
            allow_machine_tokens,
            max_age,
            acr,
            allow_service_accounts,
            keeps_to,
            approval,
        )

    def __call__(self, request: Any) -> Token | None:
        if "SERVER_NAME" not in request.META:
            _complete_test_request(request)
        response = refuse(request, self.requirement, needs_ours=False)
        request._connected_apps_response = response
        if response is None:
            token: Token = request.auth
            return token
        if not response.is_about_our_token:
            return None
        raise _Refused(response.status_code, json.loads(response.content)["error_description"])

    @property
    def openapi_security_schema(self) -> dict[str, Any]:
        return scheme.definition(None)


def _complete_test_request(request: HttpRequest) -> None:
    """Make a request of Ninja's TestClient like one from a server, which always has SERVER_NAME."""
    headers = {name.upper(): v for name, v in request.META.items() if name.startswith("HTTP_")}
    request.META = {"SERVER_NAME": "testserver", "SERVER_PORT": "80", **headers, **request.META}
    request.path = request.path.partition("?")[0]


class _ScopedSchema(OpenAPISchema):
    """Ninja leaves every operation's list of scopes empty."""

    def operation_security(self, operation: Any) -> Any:
        policy, security = scheme.policy(), super().operation_security(operation) or []
        described = [a for a in operation.auth_callbacks if hasattr(a, "openapi_security_schema")]
        for auth, entry in zip(described, security, strict=False):
            if isinstance(auth, TokenAuth):
                needed = auth.requirement.scopes_to_request(policy.scopes)
                entry[type(auth).__name__] = list(dict.fromkeys(needed))
        return security


def _name_scopes(api: NinjaAPI) -> None:
    """Wraps the API's own method, so that a host's changes to the schema are kept."""
    make_schema = api.get_openapi_schema

    def with_scopes(**options: Any) -> OpenAPISchema:
        schema = make_schema(**options)
        prefix = getattr(schema, "path_prefix", None)
        scoped = {} if prefix is None else _ScopedSchema(api, prefix)["paths"]
        for path, operations in scoped.items():
            for method, operation in operations.items():
                shown = schema["paths"].get(path, {}).get(method, {})
                if "security" in shown and "security" in operation:
                    shown["security"] = operation["security"]
        return schema

    api.get_openapi_schema = with_scopes  # type: ignore[method-assign]


def send_challenges(api: NinjaAPI) -> None:
    """Add WWW-Authenticate to refusals, and scopes to the schema. An auth class can do neither."""
    _name_scopes(api)

    def respond(request: HttpRequest, error: Any) -> HttpResponse:
        ours: RefusalResponse | None = getattr(request, "_connected_apps_response", None)
        if ours and not ours.is_about_our_token:  # No other authenticator has admitted it.
            records.write(request, ours.refusal)
        return ours or api.create_response(request, {"detail": str(error)}, status=401)

    def forbid(request: HttpRequest, error: Any) -> HttpResponse:
        return api.create_response(request, {"detail": str(error)}, status=403)

    api.add_exception_handler(NotATenant, forbid)  # Ninja would answer 500.
    api.add_exception_handler(OutsideLimit, forbid)
    api.add_exception_handler(_Refused, respond)
    api.add_exception_handler(AuthenticationError, respond)
