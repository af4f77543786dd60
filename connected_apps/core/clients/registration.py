"""Clients that register themselves (RFC 7591, RFC 7592). They are always third party."""

from typing import Any

from connected_apps.core.clients import client_metadata, client_secrets, lifecycle
from connected_apps.core.clients.authentication import PRIVATE_KEY_JWT
from connected_apps.core.keys import secrets
from connected_apps.core.storage import db
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client


def register(metadata: dict[str, Any]) -> tuple[Client, str | None, str]:
    """Returns the client, its secret if it has one, and its registration access token."""
    token = secrets.generate("cam")
    with client_metadata.refusing():
        client, secret = client_metadata.create(
            client_metadata.read(metadata),
            creation_method=Client.CreationMethod.DYNAMIC,
            registration_token_digest=secrets.digest(token),
        )
    return client, secret, token


def find(client_id: str, token: str) -> Client | None:
    client = Client.objects.filter(id=client_id, is_active=True).first()
    return client if client and secrets.matches(token, client.registration_token_digest) else None


def replace(client: Client, metadata: dict[str, Any]) -> None:
    """RFC 7592 2.2: what the request leaves out is cleared."""
    if metadata.get("client_id") not in (None, client.id):
        raise client_metadata.invalid("client_id must be this client's.")
    secret = metadata.get("client_secret")
    is_current = isinstance(secret, str) and client_secrets.check_secret(client, secret)
    if secret is not None and not is_current:
        raise client_metadata.invalid("client_secret must be the current one.")
    method = metadata.get("token_endpoint_auth_method") or client.token_endpoint_auth_method
    fields = client_metadata.read({**metadata, "token_endpoint_auth_method": method})
    if metadata.get("scope") == client_metadata.write(client)["scope"]:
        del fields["default_scope"]  # It only repeats our answer, which may be a suggestion.
    if fields.pop("type") != client.type:
        raise client_metadata.invalid("A client cannot change between public and confidential.")
    uses_keys = fields["token_endpoint_auth_method"] == PRIVATE_KEY_JWT
    if not (uses_keys or client.is_public or client.has_secret):
        raise client_metadata.invalid(f"A client with no secret has to keep {PRIVATE_KEY_JWT}.")
    with client_metadata.refusing(), db.atomic():
        client_metadata.update(client, fields)
        if uses_keys and client.has_keys:
            client_secrets.remove_secret(client)


def delete(client: Client) -> None:
    try:
        lifecycle.delete(client)
    except Refusal:  # What the host keeps is not for a client to know (RFC 7592 2.3).
        raise Refusal(ErrorType.registration_protected) from None
