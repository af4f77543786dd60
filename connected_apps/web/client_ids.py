"""The client that a `client_id` stands for."""

import json
import logging
import re
from typing import Any

from connected_apps import outbound
from connected_apps.conf import app_settings
from connected_apps.core.clients import client_metadata, metadata_documents
from connected_apps.core.keys import key_cache
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import uris
from connected_apps.formats.strict_json import json_object
from connected_apps.models import Client
from connected_apps.toolkit.http import document_limit
from connected_apps.web import ratelimits, serving

logger = logging.getLogger("connected_apps")

# For the servers of clients that registered themselves, of which anyone can add more.
_fetching = outbound.Places(4)


def resolve(client_id: str, *, fetch: bool = True) -> Client:
    """An enabled client. If its id is a URL, its document is fetched unless our copy is fresh."""
    client = Client.objects.filter(id=Client.key_of(client_id)).first()
    if client:
        serving.name_client(client.id)
        if not client.is_active:
            raise Refusal(ErrorType.connected_app_disabled)
    is_document = Client.is_document_url(client_id) and app_settings().CLIENT_ID_METADATA_DOCUMENTS
    if fetch and is_document and not metadata_documents.is_fresh(client):
        client = _fetch(client_id)
    if client is None or not is_usable_as(client, client_id):
        raise Refusal(ErrorType.idp_client_not_found)
    return client


def is_usable_as(client: Client, client_id: str) -> bool:
    switched_off = client.metadata_url and not app_settings().CLIENT_ID_METADATA_DOCUMENTS
    return client.client_id == client_id and not switched_off


def renew_keys(client: Client) -> None:
    """A document names its client's keys, and a client that only refreshes must still lose one."""
    client.refresh_from_db(fields=["metadata_expires_at", "jwks"])
    if not client.is_active or metadata_documents.is_fresh(client):
        return
    try:
        _fetch(client.metadata_url)
    except Refusal as refusal:
        if client.jwks and not metadata_documents.is_fresh(client, grace=key_cache.OUTAGE):
            raise Refusal(ErrorType.invalid_client, refusal.message) from None


def fetch_keys(client: Client) -> Any:
    """The URL of a client that an operator registered may be private. Any other may not."""
    if client.is_made_by_staff:
        return outbound.get_json(client.jwks_uri)
    try:
        ratelimits.count("registration", ratelimits.network())
    except Refusal as too_many:
        raise OSError(too_many.message) from None
    with _fetching.hold(client.jwks_uri):
        return outbound.get_json(client.jwks_uri, public_only=True)


def _fetch(url: str) -> Client:
    parts = uris.parse(url)
    if parts is None or parts.path in ("", "/") or {".", ".."} & set(parts.path.split("/")):
        raise client_metadata.invalid(
            "A client_id URL needs a path with no . or .. in it, and no fragment or credentials."
        )
    ratelimits.count("registration", ratelimits.network())
    try:
        with _fetching.hold(url):
            document, max_age = _download(url)
    except OSError as error:
        # The cause is for us alone: it can tell how a name resolves inside our network.
        logger.warning("%s could not fetch %r: %r", serving.request_id(), url, str(error))
        raise Refusal(ErrorType.client_metadata_document_unavailable) from None
    document = json_object(json.dumps(document), "The document")  # For our parser's limits.
    return metadata_documents.store(url, document, max_age)


def _download(url: str) -> tuple[dict[str, Any], int]:
    """The document, and the seconds for which it may be cached."""
    timeout, size = map(document_limit, ("FETCH_TIMEOUT_SECONDS", "MAX_DOCUMENT_SIZE"))
    least, most = map(document_limit, ("METADATA_MIN_AGE_SECONDS", "METADATA_MAX_AGE_SECONDS"))
    answer = outbound.request("GET", url, timeout=timeout, max_bytes=size, public_only=True)
    document = answer.document()
    # A site that serves its users' uploads as text must not thereby vouch for a client.
    is_json = re.fullmatch(r"application/(.+\+)?json", answer.headers.get_content_type())
    if not (is_json and isinstance(document, dict)):
        raise OSError("The answer is not a JSON object with a JSON Content-Type.")
    control = ",".join(answer.headers.get_all("Cache-Control", [])).lower()
    named = re.search(r"max-age\s*=\s*([0-9]{1,10})", control)
    age = int(named[1]) if named else most
    if "no-store" in control or "no-cache" in control:
        age = 0
    return document, max(least, min(age, most))
