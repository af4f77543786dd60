from typing import NamedTuple

from connected_apps.core.events import context
from connected_apps.core.keys import jose
from connected_apps.errors import bad_request


class Hint(NamedTuple):
    member_id: str
    client_id: str


def read(token: str, client_id: str | None) -> Hint:
    """An ID token of ours, which may have expired (OpenID Connect Core 3.1.2.1)."""
    claims = jose.verified_claims(token)
    match claims if claims.get("iss") == context.issuer() else None:
        case {"at_hash": _, "sub": str(member_id), "aud": [str(audience)]}:
            if client_id not in (None, audience):
                raise bad_request("The id_token_hint was issued to another client.")
            return Hint(member_id, audience)
    raise bad_request("The id_token_hint is not an ID token of this provider.")
