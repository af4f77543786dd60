from typing import Any

from django.db import IntegrityError, OperationalError
from django.http import HttpRequest

from connected_apps.core.clients import lifecycle
from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats.grant_types import GrantType
from connected_apps.models import Client
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.web.answers import Answer


class TokenView(ClientEndpoint):
    """RFC 6749 3.2"""

    takes_dpop_proof = True

    @property
    def starts_a_flow(self) -> bool:  # type: ignore[override]
        """An identity assertion needs no earlier request. Every other grant for a member does."""
        return self.parameters.get("grant_type") == GrantType.JWT_BEARER

    def post(self, request: HttpRequest, **kwargs: Any) -> Answer:
        # A malformed value is the likelier cause, so it is named before a missing one.
        self.parameters.pick("code", "redirect_uri", "code_verifier", "refresh_token", "scope")
        client, is_signed = self.caller.client, bool(self.parameters.get("client_assertion"))
        asked = TokenRequest(
            client, self.parameters, self.caller.cache_version, self.dpop_jkt(), is_signed
        )
        try:
            answer = grant_types.issue(asked)
        except IntegrityError:  # The client, or the grant, was deleted a moment ago.
            raise Refusal(ErrorType.token_revoked) from None
        except OperationalError:  # MariaDB reports the same race as a deadlock.
            if Client.objects.filter(pk=client.pk, is_active=True).exists():
                raise
            raise Refusal(ErrorType.token_revoked) from None
        lifecycle.note_use(client, "last_token_at")
        return Answer(answer)
