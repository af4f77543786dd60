"""The short-lived JWT that describes a session, in the shape that Stytch's SDKs read."""

import time
from datetime import UTC, datetime
from typing import Any

from connected_apps.conf import app_settings
from connected_apps.core.claims import identity
from connected_apps.core.events import context
from connected_apps.core.keys import jose, keyring
from connected_apps.core.policy.effective_access import MemberAccess
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import claim_names, limits
from connected_apps.models import MemberSession
from connected_apps.models.validators import storable_json

_LIFETIME_SECONDS = 300
_IGNORED = {"iss", "sub", "aud", "exp", "nbf", "iat", "jti"}


def describe(session: MemberSession, access: MemberAccess) -> dict[str, Any]:
    factor = {
        "type": "oauth",
        "delivery_method": "oauth_access_token_exchange",
        "oauth_access_token_exchange_factor": {"client_id": access.client.client_id},
    }
    return {
        "started_at": _time(session.started_at),
        "last_accessed_at": _time(session.last_accessed_at),
        "expires_at": _time(session.expires_at),
        "authentication_factors": [factor],
        "roles": sorted(access.roles),
    }


def sign(session: MemberSession, access: MemberAccess) -> str:
    now = int(time.time())
    claims = {
        **session.custom_claims,
        "iss": context.issuer(),
        "sub": access.subject,
        "aud": [app_settings().project_id],
        **dict.fromkeys(("iat", "nbf"), now - 5),  # A verifier's clock may run behind.
        "exp": min(now + _LIFETIME_SECONDS, int(session.expires_at.timestamp())),
        claim_names.SESSION: {"id": session.id, **describe(session, access)},
        **identity.organization(access.organization),
    }
    return jose.sign(keyring.active_key(), claims, typ="JWT")


def session_id(token: str) -> str:
    """The JWT may have expired: the session decides."""
    claims = jose.verified_claims(token)
    # An older release let a client's template put any such claim in its tokens.
    is_another_kind = claims.keys() & {"client_id", "at_hash"}
    match claims.get(claim_names.SESSION):
        case {"id": str(id)} if claims.get("iss") == context.issuer() and not is_another_kind:
            return id
    raise Refusal(ErrorType.session_not_found, "The session_jwt is not one of this provider.")


def merge_claims(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Null deletes a claim. None may make the JWT pass for an access token or an ID token."""
    given = {name: value for name, value in given.items() if name not in _IGNORED}
    for name in given:
        if claim_names.is_reserved(name, in_identity=False):
            raise bad_request(f"The custom claim {name!a} is reserved.")
    merged = {name: value for name, value in (stored | given).items() if value is not None}
    if len(storable_json(merged)) > limits.METADATA_BYTES:
        raise bad_request(f"Custom claims take at most {limits.METADATA_BYTES} bytes.")
    return merged


def _time(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
