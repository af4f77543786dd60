from typing import Any

from django.http import HttpRequest
from django.utils.datastructures import MultiValueDict

from connected_apps.core.claims import identity
from connected_apps.core.keys import jose
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.storage import queries
from connected_apps.core.tokens.access_tokens import PresentedAccessToken
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import credentials, ratelimits, serving
from connected_apps.web.answers import Answer


class UserInfoView(ProtocolEndpoint):
    """OpenID Connect Core 5.3"""

    def get(self, request: HttpRequest, **kwargs: Any) -> Answer:
        access = _authenticate(request, self._token())
        ratelimits.count_client("userinfo", access.client)
        if not isinstance(access, MemberAccess) or "openid" not in access.scopes:
            refusal = Refusal(ErrorType.insufficient_scope, "UserInfo needs the openid scope.")
            raise credentials.challenged(request, refusal, scope="openid")
        return Answer(identity.released(access, with_attributes=True))

    post = get

    def _token(self) -> str:
        """From the header or a posted form (RFC 6750 2)."""
        in_header, in_body = credentials.access_token(self.request), None
        if self.request.method == "POST" and isinstance(self.body, MultiValueDict):
            in_body = self.parameters.get("access_token")
        if in_header and in_body and in_header != in_body:
            raise bad_request("The access token in the body is not the one in the header.")
        token = in_header or in_body
        if not token:
            challenge = credentials.challenge(self.request, None, scope="openid")
            raise Refusal(ErrorType.missing_token, headers={"WWW-Authenticate": challenge})
        return token


def _authenticate(request: HttpRequest, token: str) -> Access:
    found = PresentedAccessToken.find(token, "profile")
    if found is None:
        client_id = jose.verified_claims(token).get("client_id")
        if client_id and queries.client_by_id(client_id) is None:  # As Stytch documents it.
            raise Refusal(ErrorType.idp_client_not_found)
        raise credentials.challenged(request, Refusal(ErrorType.invalid_token))
    serving.name_client(found.access.client.id)
    try:
        found.check_at_api()
        credentials.check_possession(request, found, serving.endpoint_urls)
    except Refusal as refusal:
        raise credentials.challenged(request, refusal) from None
    return found.access
