from typing import Any

from django.db import IntegrityError, OperationalError
from rest_framework.request import Request
from rest_framework.response import Response

from connected_apps.core.clients import lifecycle
from connected_apps.core.flows import grant_types
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client
from connected_apps.oauth.client_authentication import ClientEndpoint
from connected_apps.toolkit import token_response


class TokenView(ClientEndpoint):
    """RFC 6749 3.2"""

    def post(self, request: Request, **kwargs: Any) -> Response:
        # A malformed value is the likelier cause, so it is named before a missing one.
        self.parameters.pick("code", "redirect_uri", "code_verifier", "refresh_token", "scope")
        client = self.caller.client
        asked = TokenRequest(client, self.parameters, self.caller.cache_version, self.dpop_jkt())
        try:
            answer = token_response.issue(grant_types.check(asked))
        except IntegrityError:  # The client, or the grant, was deleted a moment ago.
            raise Refusal(ErrorType.token_revoked) from None
        except OperationalError:  # MariaDB reports the same race as a deadlock.
            if Client.objects.filter(pk=client.pk, is_active=True).exists():
                raise
            raise Refusal(ErrorType.token_revoked) from None
        lifecycle.note_use(client, "last_token_at")
        return Response(answer)
