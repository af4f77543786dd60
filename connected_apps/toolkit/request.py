"""Our objects in the shapes that oauthlib and django-oauth-toolkit expect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from oauthlib.common import Request

from connected_apps.core.access import Access
from connected_apps.core.issuing import Issuance
from connected_apps.core.template_claims import GetParameter, no_parameters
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


@dataclass
class Credentials:
    """All that the toolkit's client authentication reads of a request."""

    client: Application
    client_id: str
    client_secret: str | None
    grant_type = None
    headers: ClassVar[Mapping[str, str]] = {}


class OAuthRequest(Request):
    """Every parameter becomes an attribute of an oauthlib request, so pass only known ones."""

    client: Any

    # What the validator's hooks have found so far.
    access: Access
    authorization: Authorization
    stored_refresh_token: RefreshToken
    issuance: Issuance
    cache_version: str | None

    def __init__(
        self,
        parameters: Mapping[str, str],
        client: Client,
        *,
        resources: Sequence[str] = (),
        get_parameter: GetParameter = no_parameters,
    ) -> None:
        super().__init__("", "POST", {**parameters, "client_id": client.id})
        self.client = Application(client)
        self.resources = resources
        self.get_parameter = get_parameter
