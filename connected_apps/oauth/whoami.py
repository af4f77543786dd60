from typing import Any

from django.http import HttpRequest
from django.views.decorators.debug import sensitive_variables

from connected_apps.core.claims import audience
from connected_apps.core.policy import personal_access
from connected_apps.core.tokens import lookup
from connected_apps.core.tokens.personal_tokens import PresentedPersonalToken
from connected_apps.errors import ErrorType, Refusal
from connected_apps.oauth.base import ProtocolEndpoint
from connected_apps.web import credentials, ratelimits, serving
from connected_apps.web.answers import Answer


class WhoAmIView(ProtocolEndpoint):
    """Describes a personal token or a key to its holder, who can try it here on any site."""

    def get(self, request: HttpRequest, **kwargs: Any) -> Answer:
        personal_access.check_enabled()
        try:
            token = self._token()
        except Refusal as refusal:
            raise credentials.challenged(request, refusal) from None
        ratelimits.count("userinfo", token.stored.pk)
        token.note_use()
        about = {"name": token.stored.name, "token_type": token.token_type()}
        claims = audience.with_present_scopes(token.claims(), token.access)
        return Answer(claims | about | audience.details(token.access))

    @sensitive_variables()
    def _token(self) -> PresentedPersonalToken:
        if not (text := credentials.access_token(self.request)):
            raise Refusal(ErrorType.missing_token)
        if (kind := lookup.kind_of(text)) is not PresentedPersonalToken:
            raise Refusal(ErrorType.invalid_token, "This is neither a personal token nor a key.")
        if (token := PresentedPersonalToken.find(text)) is None:
            raise kind.refusal_if_unknown(text) or Refusal(ErrorType.invalid_token)
        token.check_at_api()
        credentials.check_possession(self.request, token, serving.endpoint_urls)
        return token
