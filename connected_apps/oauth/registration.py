from typing import Any

from django.http import HttpRequest

from connected_apps.conf import app_settings
from connected_apps.core.clients import client_metadata, registration
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.strict_json import check_text
from connected_apps.models import Client
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import credentials, ratelimits, serving
from connected_apps.web.answers import Answer
from connected_apps.web.parsers import JSON


class _RegistrationEndpoint(ProtocolEndpoint):
    media_types = (JSON,)

    def identify_caller(self, request: HttpRequest) -> None:
        if not app_settings().DYNAMIC_REGISTRATION:
            raise Refusal(ErrorType.dynamic_client_registration_not_enabled)

    @property
    def metadata(self) -> dict[str, Any]:
        return dict(self.body)


class RegistrationView(_RegistrationEndpoint):
    """RFC 7591"""

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        ratelimits.count("registration", ratelimits.network())
        client, secret, token = registration.register(self.metadata)
        return Answer(_information(client, token, secret), status=201)


class RegisteredClientView(_RegistrationEndpoint):
    """RFC 7592"""

    def get(self, request: HttpRequest, client_id: str, **kwargs: Any) -> Answer:
        return Answer(_information(*self._authenticate(client_id)))

    def put(self, request: HttpRequest, client_id: str, **kwargs: Any) -> Answer:
        client, token = self._authenticate(client_id)
        ratelimits.count("registration", ratelimits.network())
        registration.replace(client, self.metadata)
        # We have only its digest, so only a secret that was sent can be repeated.
        secret = self.metadata.get("client_secret") if client.has_secret else None
        return Answer(_information(client, token, secret))

    def delete(self, request: HttpRequest, client_id: str, **kwargs: Any) -> Answer:
        registration.delete(self._authenticate(client_id)[0])
        return Answer(status=204)

    def _authenticate(self, client_id: str) -> tuple[Client, str]:
        check_text(client_id, "The path")
        token = credentials.bearer(self.request) or ""
        client = registration.find(client_id, token)
        if client is None:
            message = "The registration access token is missing, or is not this client's."
            raise credentials.challenged(self.request, Refusal(ErrorType.invalid_token, message))
        serving.name_actor(f"client:{client.id}")
        return client, token


def _information(client: Client, token: str, secret: str | None = None) -> dict[str, Any]:
    return {
        "client_id": client.id,
        "client_id_issued_at": int(client.created_at.timestamp()),
        **({"client_secret": secret, "client_secret_expires_at": 0} if secret else {}),
        **client_metadata.write(client),
        "registration_access_token": token,
        "registration_client_uri": serving.public_url("registered-client", client.id),
    }
