from dataclasses import dataclass

from connected_apps.core import context, jose
from connected_apps.errors import bad_request


@dataclass(frozen=True)
class Hint:
    member_id: str
    client_id: str


def read(token: str, client_id: str | None) -> Hint:
    """An ID token of ours, which may have expired (OpenID Connect Core 3.1.2.1)."""
    claims = jose.verified_claims(token)
    if claims.get("iss") != context.issuer() or "at_hash" not in claims:
        raise bad_request("The id_token_hint is not an ID token of this provider.")
    (audience,) = claims["aud"]
    if client_id not in (None, audience):
        raise bad_request("The id_token_hint was issued to another client.")
    return Hint(claims["sub"], audience)
