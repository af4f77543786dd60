"""Requests, run through oauthlib. Only the grants named here exist."""

import json
import logging
from collections.abc import Mapping, Sequence
from typing import Any

from django.db import IntegrityError, OperationalError
from oauthlib import oauth2
from oauthlib.oauth2.rfc8628 import grant_types as rfc8628
from oauthlib.openid.connect.core import grant_types as openid

from connected_apps.core import clients, context, scopes
from connected_apps.core.issuing import Issuance
from connected_apps.core.lookups import Caller
from connected_apps.core.template_claims import GetParameter
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client
from connected_apps.models.clients import DEVICE_CODE
from connected_apps.models.rbac import OFFLINE_ACCESS
from connected_apps.toolkit.request import Application, Credentials, OAuthRequest
from connected_apps.toolkit.validator import Validator

Parameters = Mapping[str, str]


class _DeviceCodeGrant(rfc8628.DeviceCodeGrant):
    def validate_scopes(self, request: Any) -> None:
        """They were settled when the member consented."""


_validator: Any = Validator()
_GRANTS: dict[str, Any] = {
    "authorization_code": openid.AuthorizationCodeGrant(_validator),
    "refresh_token": openid.RefreshTokenGrant(_validator),
    "client_credentials": oauth2.ClientCredentialsGrant(_validator),
    DEVICE_CODE: _DeviceCodeGrant(_validator),
}
GRANT_TYPES = tuple(_GRANTS)

# The refusals that oauthlib makes itself, apart from malformed requests.
_ERROR_TYPES = {
    "invalid_grant": ErrorType.pkce_mismatch,
    "unauthorized_client": ErrorType.unauthorized_client,
}

# At DEBUG these loggers print codes and tokens. The host's own use of oauthlib still logs.
for _grant in (
    oauth2.AuthorizationCodeGrant,
    oauth2.RefreshTokenGrant,
    oauth2.ClientCredentialsGrant,
    rfc8628.DeviceCodeGrant,
):
    logging.getLogger(_grant.__module__).addFilter(lambda record: context.current() is None)


class _BearerToken(oauth2.BearerToken):
    def create_token(self, request: Any, refresh_token: bool = False, **kwargs: Any) -> Any:
        authorization = None if request.access.member is None else request.authorization
        access = scopes.bind(request.access, request.resources)
        request.issuance = Issuance(
            request.grant_type, access, authorization, request.get_parameter
        )
        request.scopes = list(access.scopes)
        if request.grant_type == "refresh_token":
            refresh_token = True  # Even the same one: some clients store each answer over the last.
        else:
            refresh_token = OFFLINE_ACCESS in access.scopes or bool(
                authorization and authorization.stays_connected
            )
        token = super().create_token(request, refresh_token)
        if request.grant_type == DEVICE_CODE:  # oauthlib's device grant knows no OpenID Connect.
            token = _GRANTS["refresh_token"].add_id_token(token, self, request)
        return token


def _issuance(request: Any) -> Issuance:
    issuance: Issuance = request.issuance
    return issuance


_bearer = _BearerToken(
    _validator,
    token_generator=lambda request: _issuance(request).access_token(),
    refresh_token_generator=lambda request: _issuance(request).refresh_token(),
    expires_in=lambda request: int(_issuance(request).lifetime.total_seconds()),
)


def authenticate(client: Client, secret: str | None) -> bool:
    request = Credentials(Application(client), client.id, secret)
    if _validator.client_authentication_required(request):
        return bool(_validator.authenticate_client(request))
    return bool(_validator.authenticate_client_id(client.id, request))


def issue_tokens(
    caller: Caller, parameters: Parameters, resources: Sequence[str], get_parameter: GetParameter
) -> dict[str, Any]:
    if "grant_type" not in parameters:
        raise bad_request("The grant_type parameter is missing.")
    grant = _GRANTS.get(parameters["grant_type"])
    if grant is None:
        message = f"The grant_type {parameters['grant_type'][:80]!a} is not supported."
        raise Refusal(ErrorType.unsupported_grant_type, message)
    client = caller.client
    request = OAuthRequest(
        parameters,
        client,
        resources=resources,
        get_parameter=get_parameter,
    )
    request.cache_version = caller.cache_version
    try:
        _, body, status = grant.create_token_response(request, _bearer)
    except IntegrityError:  # The client, or the grant, was deleted a moment ago.
        raise Refusal(ErrorType.token_revoked) from None
    except OperationalError:  # MariaDB reports the same race as a deadlock.
        if Client.objects.filter(pk=client.pk, is_active=True).exists():
            raise
        raise Refusal(ErrorType.token_revoked) from None
    answer: dict[str, Any] = json.loads(body)
    if status != 200:
        raise _refusal(answer["error"], answer.get("error_description"))
    clients.note_use(client, "last_token_at")
    return {**answer, "token_type": "bearer"}


def revoke(client: Client, parameters: Parameters) -> None:
    request = OAuthRequest(parameters, client)
    try:
        oauth2.RevocationEndpoint(_validator).validate_revocation_request(request)
    except oauth2.OAuth2Error as error:
        raise _refusal(error.error, error.description) from None
    _validator.revoke_token(request.token, request.token_type_hint, request)


def _refusal(error: str | None, description: str | None) -> Refusal:
    if error in _ERROR_TYPES:
        return Refusal(_ERROR_TYPES[error])
    return bad_request(description or "")
