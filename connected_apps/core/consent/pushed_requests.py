"""A client sends its request ahead, and the browser carries only a reference (RFC 9126)."""

import json
from datetime import timedelta
from typing import Any

from django.utils import timezone

from connected_apps.core.consent import authorization_request, callbacks, stored_requests
from connected_apps.core.consent.authorization_request import Via
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats.grant_types import GrantType
from connected_apps.formats.parameters import Parameters
from connected_apps.models import Client

#: For the browser to arrive. FAPI 2.0 5.3.2.2 wants less than 600 seconds.
LIFETIME = timedelta(seconds=90)

_PREFIX = "urn:ietf:params:oauth:request_uri:"


def push(client: Client, given: Parameters, dpop_jkt: str) -> str:
    """Returns the request_uri. `dpop_jkt` is that of the push's own proof."""
    if given.raw("request_uri"):  # RFC 9126 2.1
        raise bad_request("A pushed request cannot have a request_uri.")
    if GrantType.AUTHORIZATION_CODE not in client.grant_types:
        raise Refusal(ErrorType.unauthorized_client)
    if client.fapi:  # FAPI 2.0 5.3.2.2
        given.require("redirect_uri")
    callbacks.read(client, given)
    asked = authorization_request.read(client, given, Via.PUSH)
    if dpop_jkt and asked.dpop_jkt not in ("", dpop_jkt):  # RFC 9449 10.1
        raise Refusal(ErrorType.invalid_dpop_proof, "The dpop_jkt is not the DPoP proof's key.")
    kept = authorization_request.to_keep(given) | ({"dpop_jkt": dpop_jkt} if dpop_jkt else {})
    return stored_requests.store(json.dumps(kept), prefix=_PREFIX, lifetime=LIFETIME, by=client.id)


def is_pushed(request_uri: object) -> bool:
    return isinstance(request_uri, str) and request_uri.startswith(_PREFIX)


def open(client: Client, request_uri: str) -> dict[str, Any]:
    """The pushed parameters, which are the only ones that count (RFC 9126 4)."""
    if (stored := stored_requests.read(request_uri, by=client.id)) is None:
        raise Refusal(ErrorType.invalid_request_uri)
    # The member has arrived in time, and may now have to sign in or sign up.
    unopened = stored_requests.find(request_uri, by=client.id).filter(is_opened=False)
    unopened.update(is_opened=True, expires_at=timezone.now() + stored_requests.LIFETIME)
    return dict(json.loads(stored))


def spend(client: Client, request_uri: str) -> bool:
    """When it is answered, not when it is opened: a browser may load a page twice."""
    return bool(stored_requests.find(request_uri, by=client.id).delete()[0])
