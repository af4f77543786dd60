"""Clients whose client_id is the URL of a document that describes them."""

from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any

from django.core.exceptions import ValidationError
from django.utils import timezone

from connected_apps.core.clients import client_metadata
from connected_apps.core.clients.authentication import PRIVATE_KEY_JWT
from connected_apps.core.events import context
from connected_apps.errors import Refusal
from connected_apps.formats import uris
from connected_apps.models import Client


def is_fresh(client: Client | None, grace: timedelta = timedelta()) -> bool:
    expires_at = client.metadata_expires_at if client else None
    return expires_at is not None and timezone.now() < expires_at + grace


def store(url: str, document: dict[str, Any], max_age: int) -> Client:
    if document.get("client_id") != url:
        raise client_metadata.invalid("The document's client_id must equal its URL.")
    if "client_secret" in document:
        raise client_metadata.invalid("A client with a metadata document has no secret.")
    row = Client.objects.filter(id=Client.key_of(url))
    fields = _read(document, row.first())
    # One document serves every provider, so a URI that only others accept is left out.
    fields["redirect_uris"] = _usable(fields, "redirect_uris") or fields["redirect_uris"]
    fields["post_logout_redirect_uris"] = _usable(fields, "post_logout_redirect_uris")
    if not fields["name"]:
        raise client_metadata.invalid("client_name is required.")

    with client_metadata.refusing(), context.acting_as(f"client:{Client.key_of(url)}"):
        if not row.exists():
            _create(url, fields)
        client_metadata.update(row.get(), fields)
    row.update(metadata_expires_at=timezone.now() + timedelta(seconds=max_age))
    return row.get()


def _read(document: dict[str, Any], known: Client | None) -> dict[str, Any]:
    read = partial(client_metadata.read, document, is_document=True)
    if known and not known.is_public:  # Its refresh tokens would come to work for anyone.
        return read([PRIVATE_KEY_JWT])
    try:  # Whoever offers to go without authentication is public, and may still sign.
        fields = read(["none"])
    except Refusal:
        return read(["none", PRIVATE_KEY_JWT])
    with suppress(Refusal):
        fields |= client_metadata.keys(document)
    return fields


def _usable(fields: dict[str, Any], name: str) -> list[str]:
    public = fields["type"] == Client.Type.THIRD_PARTY_PUBLIC
    return [uri for uri in fields[name] if uris.is_registered(uri, [uri], public=public)]


def _create(url: str, fields: dict[str, Any]) -> None:
    key, method = Client.key_of(url), Client.CreationMethod.METADATA_DOCUMENT
    try:
        client_metadata.create(fields, id=key, metadata_url=url, creation_method=method)
    except ValidationError:
        if not Client.objects.filter(id=key).exists():  # Else another request was first.
            raise
