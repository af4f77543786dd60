from dataclasses import dataclass

from connected_apps.core import context, jose
from connected_apps.errors import bad_request


@dataclass(frozen=True)
class Hint:
    member_id: str
    client_id: str


def read(token: str, client_id: str | None) -> Hint:
    """An ID token of ours, which may have expired (OpenID Connect Core 3.1.2.1)."""
    match jose.verified_claims(token):
        case {"iss": issuer, "at_hash": _, "sub": str(member_id), "aud": [str(audience)]} if (
            issuer == context.issuer()
        ):
            pass
        case _:
            raise bad_request("The id_token_hint is not an ID token of this provider.")
    if client_id not in (None, audience):
        raise bad_request("The id_token_hint was issued to another client.")
    return Hint(member_id, audience)
