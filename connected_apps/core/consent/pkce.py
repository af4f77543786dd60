"""Proof Key for Code Exchange (RFC 7636)."""

import hashlib
import re

from django.utils.crypto import constant_time_compare
from django.utils.http import urlsafe_base64_encode

from connected_apps.conf import app_settings
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client

METHOD = "S256"


def is_required(client: Client) -> bool:
    return client.is_public or client.require_pkce or client.fapi or app_settings().REQUIRE_PKCE


def challenge_of(verifier: str) -> str:
    return urlsafe_base64_encode(hashlib.sha256(verifier.encode()).digest())


def read_challenge(client: Client, challenge: str | None, method: str | None) -> str:
    """As RFC 7636 4.2 spells it, or empty. Some clients leave it in plain base64."""
    if challenge is None and is_required(client):
        raise Refusal(ErrorType.pkce_required_for_idp_authorization_flow)
    if challenge is None and method is None:
        return ""
    challenge = (challenge or "").removesuffix("=").replace("+", "-").replace("/", "_")
    if (method or "").upper() != METHOD or not re.fullmatch(r"[A-Za-z0-9_-]{43}", challenge):
        raise Refusal(ErrorType.invalid_pkce_code_challenge)
    return challenge


def check_verifier(client: Client, challenge: str, verifier: str | None) -> None:
    if verifier is None:
        if challenge:
            raise Refusal(ErrorType.pkce_expected_code_verifier)
        if is_required(client):  # The code is older than the requirement.
            raise Refusal(ErrorType.pkce_required_for_idp_authorization_flow)
    elif not challenge:  # Someone may have stripped the challenge (RFC 9700 4.8.2).
        raise Refusal(ErrorType.pkce_did_not_expect_code_verifier)
    elif not re.fullmatch(r"[A-Za-z0-9._~+/=-]{43,128}", verifier):  # Plain base64 too.
        raise bad_request("A code_verifier is 43 to 128 letters, digits or the characters -._~")
    elif not constant_time_compare(challenge_of(verifier), challenge):
        raise Refusal(ErrorType.pkce_mismatch)
