"""Our objects in the shapes that oauthlib and django-oauth-toolkit expect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from oauthlib.common import Request

from connected_apps.core.access import Access
from connected_apps.core.issuing import Issuance
from connected_apps.core.template_claims import Parameter, no_parameters
from connected_apps.models import Authorization, Client, RefreshToken


@dataclass(frozen=True)
class Application:
    model: Client

    @property
    def client_id(self) -> str:
        return self.model.id

    @property
    def client_type(self) -> str:
        return "public" if self.model.is_public else "confidential"

    @property
    def client_secret(self) -> Client:
        # Handed to `_check_secret`, which needs both the current and the next secret.
        return self.model

    def redirect_uri_allowed(self, uri: str) -> bool:
        return self.model.allows_redirect_to(uri)


class OAuthRequest(Request):
    """Every parameter becomes an attribute of an oauthlib request, so pass only known ones."""

    client: Any

    # What the validator's hooks have found so far.
    access: Access
    authorization: Authorization
    stored_refresh_token: RefreshToken
    issuance: Issuance
    policy_version: str | None

    def __init__(
        self,
        parameters: Mapping[str, str],
        client: Client,
        *,
        authenticated: bool = False,
        resources: Sequence[str] = (),
        parameter: Parameter = no_parameters,
        checks_pkce: bool = True,
    ) -> None:
        super().__init__("", "POST", {**parameters, "client_id": client.id})
        self.client = Application(client)
        self.authenticated = authenticated
        self.resources = resources
        self.parameter = parameter
        self.checks_pkce = checks_pkce
