"""The signed request for one attempt at a delivery."""

import base64
import hmac
import json
import time
import uuid
from dataclasses import dataclass, field
from urllib.parse import urlencode

from django.views.decorators.debug import sensitive_variables

from connected_apps.core.deliveries import endpoints
from connected_apps.core.events import context
from connected_apps.core.keys import encryption, jose, keyring
from connected_apps.core.logout import back_channel
from connected_apps.models import Client, Delivery, WebhookEndpoint
from connected_apps.models.deliveries import Recipient, recipient_of

_LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout"
_LOGOUT_TOKEN_SECONDS = 120


@dataclass(frozen=True)
class Message:
    url: str = field(repr=False)
    body: bytes = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    public_only: bool = False


def of(delivery: Delivery) -> Message | None:
    """None if it is no longer wanted."""
    if delivery.endpoint and delivery.endpoint.is_active:
        return _webhook(delivery, delivery.endpoint)
    recipient = recipient_of(delivery.client) if delivery.client else delivery.recipient
    if recipient is None:
        return None
    # A deleted client can come back under its id, as one with a metadata document does.
    owed = Delivery(client_id=Client.key_of(recipient["client_id"]), payload=delivery.payload)
    return None if back_channel.is_overtaken(owed) else _logout(delivery, recipient)


@sensitive_variables()
def _webhook(delivery: Delivery, endpoint: WebhookEndpoint) -> Message:
    """Standard Webhooks 1.0"""
    timestamp, name = str(int(time.time())), f"The secret of {endpoint.id}"
    secrets = [encryption.decrypt(endpoint.encrypted_secret, name=name)]
    if endpoint.is_rotating:
        secrets.append(encryption.decrypt(endpoint.encrypted_old_secret, name=name))
    content = f"{delivery.id}.{timestamp}.{delivery.payload}".encode()
    keys = [base64.b64decode(secret.removeprefix(endpoints.PREFIX)) for secret in secrets]
    digests = [base64.b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys]
    values = {
        "id": delivery.id,
        "timestamp": timestamp,
        "signature": " ".join(f"v1,{digest}" for digest in digests),
    }
    # A receiver that was written for Stytch reads the second spelling.
    headers = {f"{brand}-{n}": v for brand in ("webhook", "svix") for n, v in values.items()}
    headers["Content-Type"] = "application/json"
    return Message(endpoint.url, delivery.payload.encode(), headers, bool(endpoint.client_id))


@sensitive_variables()
def _logout(delivery: Delivery, recipient: Recipient) -> Message:
    """OpenID Connect Back-Channel Logout 2.4, 2.5"""
    now, claims = int(time.time()), json.loads(delivery.payload)
    claims |= {
        "iss": claims.get("iss") or context.issuer(),
        "aud": [recipient["client_id"]],
        "iat": now,
        "exp": now + _LOGOUT_TOKEN_SECONDS,
        "jti": str(uuid.uuid4()),  # 2.6: a client may refuse a jti that it has seen.
        "events": {_LOGOUT_EVENT: {}},
    }
    token = jose.sign(keyring.active_key(recipient["algorithm"]), claims, typ="logout+jwt")
    return Message(
        recipient["url"],
        urlencode({"logout_token": token}).encode(),
        {"Content-Type": "application/x-www-form-urlencoded"},
        public_only=recipient["public_only"],
    )
