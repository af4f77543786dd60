"""The hooks through which oauthlib reaches our rules."""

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
        return False  # `validate_code` has seen to that.

    # Client credentials

    def get_default_scopes(self, client_id: str, request: OAuthRequest) -> list[str]:
        return []

    def validate_scopes(
        self, client_id: str, requested: list[str], client: Any, request: OAuthRequest
    ) -> bool:
        policy = rbac.policy_at(request.cache_version)
        request.access = scopes.for_machine(client.model, policy, request.scope)
        return True

    # Code exchange

    def validate_code(self, client_id: str, code: str, client: Any, request: OAuthRequest) -> bool:
        request.authorization, request.access = codes.find(code, client.model)
        pkce.check_verifier(
            client.model, request.authorization.code_challenge, request.code_verifier
        )
        return True

    def get_code_challenge(self, code: str, request: OAuthRequest) -> str | None:
        return request.authorization.code_challenge or None

    def get_code_challenge_method(self, code: str, request: OAuthRequest) -> str:
        return pkce.METHOD

    def get_default_redirect_uri(self, client_id: str, request: OAuthRequest) -> str | None:
        """PKCE binds the code to its request, so OAuth 2.1 leaves the URI out."""
        family = request.authorization
        if family.redirect_uri:
            return family.redirect_uri if family.code_challenge else None
        return next(iter(request.client.model.redirect_uris), None)

    def confirm_redirect_uri(
        self, client_id: str, code: str, redirect_uri: str, client: Any, request: OAuthRequest
    ) -> bool:
        named = request.authorization.redirect_uri
        if redirect_uri not in ([named] if named else client.model.redirect_uris):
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
        request.access = scopes.narrow(request.access, request.scope)
        return True

    def get_original_scopes(self, token: str, request: OAuthRequest) -> list[str]:
        return request.authorization.scope.split()

    def is_within_original_scope(
        self, scopes: list[str], token: str, request: OAuthRequest
    ) -> bool:
        return True  # `validate_refresh_token` has left out the rest.

    def rotate_refresh_token(self, request: OAuthRequest) -> bool:
        return refresh.rotates(request.client.model)

    # Tokens

    def finalize_id_token(
        self, id_token: dict[str, Any], token: Any, handler: Any, request: OAuthRequest
    ) -> str:
        return request.issuance.id_token(at_hash=id_token["at_hash"], nonce=id_token.get("nonce"))

    def save_bearer_token(self, token: dict[str, Any], request: OAuthRequest) -> None:
        refresh_token = token.get("refresh_token")
        is_new = refresh_token != request.refresh_token
        save = partial(
            request.issuance.save, token["access_token"], refresh_token if is_new else None
        )
        if request.grant_type == "refresh_token":
            refresh.redeem(request.stored_refresh_token, request.client.model, save)
        elif request.grant_type == "client_credentials":
            save()
        else:
            codes.redeem(request.authorization, save)

    def revoke_token(self, token: str, token_type_hint: str | None, request: OAuthRequest) -> None:
        tokens.revoke(token, request.client.model)
