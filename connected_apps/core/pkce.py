"""What we ask of PKCE (RFC 7636) beyond oauthlib, which compares verifier and challenge."""

import re

from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client

METHOD = "S256"


def check_challenge(client: Client, challenge: str | None, method: str | None) -> None:
    if challenge is None and client.is_public:
        raise Refusal(ErrorType.pkce_required_for_idp_authorization_flow)
    if challenge is None and method is None:
        return
    if method != METHOD or not re.fullmatch(r"[A-Za-z0-9_-]{43}", challenge or ""):
        raise Refusal(ErrorType.invalid_pkce_code_challenge)


def check_verifier(challenge: str, verifier: str | None) -> None:
    if verifier is None:
        if challenge:
            raise Refusal(ErrorType.pkce_expected_code_verifier)
    elif not challenge:  # Someone may have stripped the challenge (RFC 9700 4.8.2).
        raise Refusal(ErrorType.pkce_did_not_expect_code_verifier)
    elif not re.fullmatch(r"[A-Za-z0-9._~-]{43,128}", verifier):
        raise bad_request("A code_verifier is 43 to 128 letters, digits or the characters -._~")
