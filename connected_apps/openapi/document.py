import re
from typing import Any

from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import EndpointEnumerator, SchemaGenerator
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.settings import SPECTACULAR_DEFAULTS, patched_settings

from connected_apps import urls
from connected_apps.api.base import ManagementEndpoint, UnknownRoute
from connected_apps.api.serializers import Input
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.oauth.pushed_authorization import PushedAuthorizationView
from connected_apps.oauth.registration import RegisteredClientView, RegistrationView
from connected_apps.oauth.userinfo import UserInfoView
from connected_apps.openapi import protocol
from connected_apps.web.endpoint import Endpoint

_ENVELOPE = protocol.shape("request_id status_code")
_SETTINGS = {
    "TITLE": "django-connected-apps",
    "DESCRIPTION": "The protocol endpoints and the management API.",
    "VERSION": "1",
    "PREPROCESSING_HOOKS": [],
    "POSTPROCESSING_HOOKS": [],
    "SERVERS": SPECTACULAR_DEFAULTS["SERVERS"],
    "SCHEMA_PATH_PREFIX": "",
    "APPEND_COMPONENTS": {
        "schemas": {"Envelope": _ENVELOPE, "Error": protocol.ERROR},
        "securitySchemes": {
            "project": {
                "type": "http",
                "scheme": "basic",
                "description": "Project id and API key.",
            },
            "client": {"type": "http", "scheme": "basic", "description": "Client id and secret."},
            "bearer": {"type": "http", "scheme": "bearer"},
        },
    },
}


def generate() -> dict[str, Any]:
    with patched_settings(_SETTINGS):
        generator: Any = _Generator(patterns=urls.urlpatterns)  # type: ignore[no-untyped-call]
        document: dict[str, Any] = generator.get_schema(public=True)
    GENERATOR_STATS.emit_summary()
    return document


def _enveloped(schema: dict[str, Any]) -> dict[str, Any]:
    body = {"allOf": [{"$ref": "#/components/schemas/Envelope"}, schema]}
    return {"content": {"application/json": {"schema": body}}}


class _Schema(AutoSchema):
    view: Any

    @property
    def _handler(self) -> Any:
        return getattr(self.view, self.method.lower())

    @property
    def _shapes(self) -> Any:
        return protocol.ENDPOINTS.get(type(self.view))

    def get_operation_id(self) -> str:
        return "_".join(
            [self.method.lower(), *re.findall(r"[a-z0-9]+", self.path.removeprefix("/v1"))]
        )

    def get_summary(self) -> Any:
        return self._shapes[0] if self._shapes else self._handler.__doc__

    def get_description(self) -> str:  # type: ignore[override]
        return ""

    def get_tags(self) -> list[str]:
        return ["protocol" if self._shapes else type(self.view).__module__.rpartition(".")[2]]

    def get_auth(self) -> list[dict[str, Any]]:
        if isinstance(self.view, ManagementEndpoint):
            return [{"project": []}]
        if isinstance(self.view, ClientEndpoint):
            return [{"client": []}, {}]
        return (
            [{"bearer": []}] if isinstance(self.view, UserInfoView | RegisteredClientView) else []
        )

    def map_parsers(self) -> list[Any]:
        return list(self.view.media_types)

    def map_renderers(self, attribute: str) -> list[Any]:
        return ["application/json" if attribute == "media_type" else "json"]

    def get_override_parameters(self) -> list[Any]:
        accepted = self.get_request_serializer()
        return [accepted] if accepted and self.method == "GET" and not self._shapes else []

    def get_response_serializers(self) -> Any:
        return self._shapes[2] if self._shapes else self._handler.returns

    def get_request_serializer(self) -> Any:
        if self._shapes:
            return dict.fromkeys(self.map_parsers(), self._shapes[1])
        return None if self._handler.accepts is Input else self._handler.accepts

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        if self._shapes:
            success = self.get_response_serializers()
        else:
            component = self.resolve_serializer(self.get_response_serializers()(), "response")
            success = component.ref if component else protocol.shape()
        error = {"description": "A refusal.", **_enveloped({"$ref": "#/components/schemas/Error"})}
        if isinstance(self.view, RegisteredClientView) and self.method == "DELETE":
            return {"204": {"description": "Deleted."}, "4XX": error}
        status = (
            "201" if isinstance(self.view, RegistrationView | PushedAuthorizationView) else "200"
        )
        return {status: {"description": "Success.", **_enveloped(success)}, "4XX": error}


class _Enumerator(EndpointEnumerator):
    def should_include_endpoint(self, path: str, callback: Any) -> bool:
        """Our views keep out of a host's own document, so ours has to opt in."""
        view = getattr(callback, "cls", object)
        return issubclass(view, Endpoint) and view is not UnknownRoute and "issuer_path" not in path


class _Generator(SchemaGenerator):
    endpoint_inspector_cls = _Enumerator

    def create_view(self, callback: Any, method: Any, request: Any = None) -> Any:
        view = callback.cls(**callback.initkwargs)
        view.request, view.kwargs, view.schema = None, {}, _Schema()
        view.schema.view = view
        return view
