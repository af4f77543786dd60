"""Reading the applications of a django-oauth-toolkit installation as our clients."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from django.contrib.auth.hashers import identify_hasher
from django.core.exceptions import ValidationError

from connected_apps.core.keys import secrets
from connected_apps.formats import uris
from connected_apps.formats.grant_types import GrantType
from connected_apps.models import Client
from connected_apps.models.clients import GRANT_SWITCHES

_FOR_MEMBERS = ("authorization-code", "openid-hybrid", GrantType.DEVICE_CODE)


@dataclass
class Conversion:
    client: Client
    #: Why it cannot be imported, if so.
    obstacle: str = ""
    #: What will be different.
    notes: list[str] = field(default_factory=list)


def conversions(first_party: Collection[str]) -> Iterator[Conversion]:
    from oauth2_provider.models import get_application_model

    for application in get_application_model().objects.order_by("pk"):
        yield _convert(application, application.client_id in first_party)


def _convert(application: Any, first_party: bool) -> Conversion:
    from oauth2_provider.models import AbstractApplication

    grant_type, public = application.authorization_grant_type, application.client_type == "public"
    client = Client(id=application.client_id, name=application.name)
    result = Conversion(client)
    if application.registration_source == "cimd":
        result.obstacle = "its id is a URL. Turn CLIENT_ID_METADATA_DOCUMENTS on instead."
    elif not public and not application.client_secret:
        result.obstacle = "it is confidential, but has no secret."
    elif grant_type == "client-credentials" and not public:
        client.type = Client.Type.MACHINE
        result.notes.append("It has no scopes until you assign some, and acts for no user.")
    elif grant_type in _FOR_MEMBERS:
        party = "first_party" if first_party else "third_party"
        client.type = Client.Type(f"{party}_public" if public else party)
        _convert_for_members(application, result)
    else:
        result.obstacle = (
            f"a {application.client_type} client cannot use the {grant_type} grant here."
        )
    if type(application).is_usable is not AbstractApplication.is_usable:
        client.is_active = False
        result.notes.append(
            "It is disabled, because your model has its own is_usable(). Enable it in the admin."
        )
    if not public:
        client.secret_digest, client.secret_last_four = _digest(application.client_secret), "****"
    return result


def _convert_for_members(application: Any, result: Conversion) -> None:
    client, grant_type = result.client, application.authorization_grant_type
    if switch := GRANT_SWITCHES.get(grant_type):
        setattr(client, switch, True)
    if application.registration_source == "dcr":
        client.creation_method = Client.CreationMethod.DYNAMIC
        result.notes.append("It stays unverified, and loses its registration access token.")
    for name in ("redirect_uris", "post_logout_redirect_uris"):
        for uri in getattr(application, name).split():
            try:
                uris.validate_redirect_uri(uri, public=client.is_public)
            except ValidationError as error:
                result.notes.append(f"Left out {error.messages[0]}")
            else:
                getattr(client, name).append(uri)
    if not client.redirect_uris and not switch:
        result.obstacle = "it has no redirect URI that we accept."
    differences = {
        "The hybrid flow is gone. It has to use response_type=code.": grant_type == "openid-hybrid",
        "Members will be asked, unless you import it with --first-party.": (
            application.skip_authorization and not client.is_first_party
        ),
        "It has to use PKCE with S256.": client.is_public and not switch,
        "Its ID tokens will be signed with RS256, not HS256.": application.algorithm == "HS256",
        "Its allowed origins are not kept. Any origin may call.": application.allowed_origins,
    }
    result.notes += [
        note for note, applies in differences.items() if applies and not result.obstacle
    ]


def _digest(stored: str) -> str:
    try:
        identify_hasher(stored)
    except ValueError:
        return secrets.digest_chosen(stored)
    return stored
