"""Client authentication (RFC 6749 2.3): by Basic, in the body, or by a public client's id."""

from typing import Any
from urllib.parse import unquote, unquote_plus

from django.contrib.auth.models import AnonymousUser
from rest_framework.authentication import BaseAuthentication
from rest_framework.request import Request

from connected_apps.conf import app_settings
from connected_apps.core import lookups
from connected_apps.core.lookups import Caller
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.oauth.base import ProtocolEndpoint, parameters_of
from connected_apps.toolkit import engine
from connected_apps.web import client_ids, credentials, ratelimits, serving
from connected_apps.web.parameters import Parameters


class ClientAuthentication(BaseAuthentication):
    purpose: lookups.Purpose = "issuing"

    def authenticate(self, request: Request) -> tuple[AnonymousUser, Caller]:
        body = parameters_of(request).pick("client_id", "client_secret")
        header = _basic(request)
        given = header or body
        secrets = _readings(given.get("client_secret"), encoded=bool(header))
        if header and "client_secret" in body:
            if header.get("client_secret") and body["client_secret"] not in secrets:
                raise bad_request("The client_secret in the body is not the one in the header.")
            secrets = [body["client_secret"]]
        if "client_id" not in given:
            raise _failure("Authenticate by Basic, or send client_id in the body.")
        if body.get("client_id", given["client_id"]) != given["client_id"]:
            raise _failure("The client_id in the body is not the one in the Basic header.")

        found = self.find(request, given["client_id"])
        if found is None or not client_ids.is_usable_as(found.client, given["client_id"]):
            raise _failure() if header else self.unknown_client_in_body()
        client = found.client
        if not client.is_active or not any(engine.authenticate(client, each) for each in secrets):
            raise _failure()
        serving.name_actor(f"client:{client.id}")
        return AnonymousUser(), found

    def find(self, request: Request, client_id: str) -> Caller | None:
        return lookups.client(client_id, self.purpose)

    def unknown_client_in_body(self) -> Refusal:
        return _failure()


class ClientEndpoint(ProtocolEndpoint):
    authentication_classes: Any = (ClientAuthentication,)
    rate_limit = "token"

    @property
    def caller(self) -> Caller:
        caller: Caller = self.request.auth  # type: ignore[assignment]
        return caller

    def check_throttles(self, request: Request) -> None:
        if request.method != "OPTIONS":
            ratelimits.count_client(self.rate_limit, self.caller.client)


def _basic(request: Request) -> dict[str, str]:
    header = credentials.basic(request, ErrorType.invalid_client)
    # Stytch's SDK sends the project's credentials with every call, and the client's in the body.
    if header is None or header[0] == app_settings().project_id:
        return {}
    given = {"client_id": unquote(header[0]), "client_secret": header[1]}
    return Parameters(given).pick(*given)


def _readings(secret: str | None, *, encoded: bool) -> list[str | None]:
    """RFC 6749 2.3.1 form-encodes a secret in the header. Many clients do not."""
    return list(dict.fromkeys([unquote_plus(secret), secret])) if secret and encoded else [secret]


def _failure(message: str = "") -> Refusal:
    return credentials.refuse_basic(ErrorType.invalid_client, message)
