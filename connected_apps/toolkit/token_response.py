"""oauthlib puts the token response together, from what a grant type in core/flows/ decided."""

from typing import Any

from oauth2_provider.oauth2_validators import OAuth2Validator
from oauthlib.common import Request
from oauthlib.oauth2 import BearerToken
from oauthlib.openid.connect.core.grant_types.base import GrantTypeBase

from connected_apps.core.tokens.minting import Issuance


class _Request(Request):
    """It gets none of the client's parameters, each of which would become an attribute."""

    def __init__(self, issuance: Issuance) -> None:
        super().__init__("", "POST")
        self.issuance, self.scopes = issuance, list(issuance.access.scopes)


class _Validator(OAuth2Validator):
    """Each hook reads the issuance, and decides nothing."""

    def finalize_id_token(
        self, id_token: dict[str, Any], token: Any, handler: Any, request: _Request
    ) -> str:
        return request.issuance.id_token(at_hash=id_token["at_hash"])

    def save_bearer_token(self, token: dict[str, Any], request: _Request) -> None:
        request.issuance.save(token["access_token"])


class _Grant(GrantTypeBase):
    """Serves every grant type. oauthlib's own classes would repeat the checks, in their order."""

    request_validator: Any = _Validator()

    def create_token_response(self, request: _Request, token_handler: Any) -> dict[str, Any]:
        token = token_handler.create_token(request, bool(request.issuance.refresh_token))
        if request.issuance.has_id_token:
            token = self.add_id_token(token, token_handler, request)
        self.request_validator.save_token(token, request)
        return dict(token)


def issue(issuance: Issuance) -> dict[str, Any]:
    """Mint and store the tokens. Returns the body of RFC 6749 5.1."""
    bearer = BearerToken(
        token_generator=lambda _: issuance.access_token(),
        refresh_token_generator=lambda _: issuance.refresh_token or "",
        expires_in=int(issuance.lifetime.total_seconds()),
    )
    answer = _Grant().create_token_response(_Request(issuance), bearer)
    return {**answer, **issuance.answer, "token_type": "DPoP" if issuance.dpop_jkt else "bearer"}
