"""The hooks through which oauthlib reaches our rules."""

from dataclasses import replace
from functools import partial
from typing import Any

from oauth2_provider.oauth2_validators import OAuth2Validator

from connected_apps.core import clients, codes, devices, pkce, rbac, refresh, scopes, tokens
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client
from connected_apps.toolkit.request import Credentials, OAuthRequest


class Validator(OAuth2Validator):
    """Keeps the toolkit's client authentication, and replaces its storage and its policy.

    A hook refuses by raising Refusal, which passes through oauthlib with its exact cause.
    """

    # Clients

    def _load_application(self, client_id: str, request: OAuthRequest) -> Any:
        return request.client

    def _check_secret(self, provided_secret: str, client: Client) -> bool:
        return not client.is_public and clients.check_secret(client, provided_secret)

    def authenticate_client(self, request: OAuthRequest | Credentials) -> bool:
        # Views authenticate before they start a grant, in order to apply the client's rate limit.
        return isinstance(request, OAuthRequest) or bool(super().authenticate_client(request))

    def validate_grant_type(
        self, client_id: str, grant_type: str, client: Any, request: OAuthRequest
    ) -> bool:
        return grant_type in client.model.grant_types

    def is_pkce_required(self, client_id: str, request: OAuthRequest) -> bool:
        return request.checks_pkce and bool(request.client.model.is_public)

    # Authorization requests

    def validate_response_type(
        self, client_id: str, response_type: str, client: Any, request: OAuthRequest
    ) -> bool:
        if response_type != "code":
            raise Refusal(ErrorType.unsupported_response_type)
        if "authorization_code" not in client.model.grant_types:
            return False
        if request.checks_pkce:
            pkce.check_challenge(
                client.model, request.code_challenge, request.code_challenge_method
            )
        return True

    def get_default_scopes(self, client_id: str, request: OAuthRequest) -> list[str]:
        return [] if request.client.model.is_machine else list(scopes.DEFAULT_SCOPES)

    def validate_scopes(
        self, client_id: str, requested: list[str], client: Any, request: OAuthRequest
    ) -> bool:
        if request.grant_type == "client_credentials":
            request.access = scopes.for_machine(
                client.model, rbac.policy_at(request.cache_version), requested
            )
        else:
            scopes.check_requested(client.model, requested)
        return True

    # Code exchange

    def validate_code(self, client_id: str, code: str, client: Any, request: OAuthRequest) -> bool:
        request.authorization, request.access = codes.find(code, client.model)
        pkce.check_verifier(request.authorization.code_challenge, request.code_verifier)
        return True

    def get_code_challenge(self, code: str, request: OAuthRequest) -> str | None:
        return request.authorization.code_challenge or None

    def get_code_challenge_method(self, code: str, request: OAuthRequest) -> str:
        return pkce.METHOD

    def get_default_redirect_uri(self, client_id: str, request: OAuthRequest) -> None:
        return None

    def confirm_redirect_uri(
        self, client_id: str, code: str, redirect_uri: str, client: Any, request: OAuthRequest
    ) -> bool:
        if redirect_uri != request.authorization.redirect_uri:
            raise Refusal(ErrorType.redirect_uri_mismatch)
        codes.check(request.authorization, request.access)
        return True

    def get_authorization_code_nonce(
        self, client_id: str, code: str, redirect_uri: str, request: OAuthRequest
    ) -> str | None:
        return request.authorization.nonce or None

    def invalidate_authorization_code(
        self, client_id: str, code: str, request: OAuthRequest
    ) -> None:
        """Too late to stop a race. `save_bearer_token` has claimed the code already."""

    # Device grant

    def validate_device_code(self, client_id: str, code: str, request: OAuthRequest) -> str:
        request.authorization, request.access = devices.poll(code, request.client.model)
        request.scopes = list(request.access.scopes)
        return "authorized"

    # Refresh

    def validate_refresh_token(self, token: str, client: Any, request: OAuthRequest) -> bool:
        request.stored_refresh_token, request.access = refresh.find(token, client.model)
        request.authorization = request.stored_refresh_token.authorization
        if request.scope:  # Narrows this response only. oauthlib checks that it is a subset.
            request.access = replace(request.access, nominal_scopes=tuple(request.scope.split()))
        return True

    def get_original_scopes(self, token: str, request: OAuthRequest) -> list[str]:
        return request.authorization.scope.split()

    def rotate_refresh_token(self, request: OAuthRequest) -> bool:
        return refresh.rotates(request.client.model)

    # Tokens

    def finalize_id_token(
        self, id_token: dict[str, Any], token: Any, handler: Any, request: OAuthRequest
    ) -> str:
        return request.issuance.id_token(at_hash=id_token["at_hash"], nonce=id_token.get("nonce"))

    def save_bearer_token(self, token: dict[str, Any], request: OAuthRequest) -> None:
        save = partial(request.issuance.save, token["access_token"], token.get("refresh_token"))
        if request.grant_type == "refresh_token":
            refresh.redeem(request.stored_refresh_token, request.client.model, save)
        elif request.grant_type == "client_credentials":
            save()
        else:
            codes.redeem(request.authorization, save)

    def revoke_token(self, token: str, token_type_hint: str | None, request: OAuthRequest) -> None:
        tokens.revoke(token, request.client.model)
