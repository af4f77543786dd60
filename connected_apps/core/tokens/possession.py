"""Tokens that work only for whoever holds a key: DPoP (RFC 9449)."""

from collections.abc import Sequence
from contextlib import suppress

from django.core import signing

from connected_apps.conf import app_settings
from connected_apps.core.events import metrics
from connected_apps.core.storage import single_use
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import dpop, jwts
from connected_apps.formats.public_keys import Invalid
from connected_apps.models import Client

_NONCE_SALT = "connected_apps.dpop_nonce"


def prove(
    client: Client,
    header: str,
    method: str,
    urls: Sequence[str],
    token: str | None = None,
    bound_to: str = "",
) -> str:
    """Check a proof and spend it. Returns the thumbprint of its key."""
    bad_proof, bad_nonce = ErrorType.invalid_dpop_proof, ErrorType.use_dpop_nonce  # RFC 9449 5, 8
    if token:  # RFC 9449 7.1, 9
        bad_proof = ErrorType.invalid_dpop_proof_for_token
        bad_nonce = ErrorType.use_dpop_nonce_with_token
    if not header:
        raise Refusal(bad_proof, "The DPoP header is missing.")
    try:
        has_nonces = app_settings().DPOP_NONCES
        proof = dpop.read(
            header, method, urls, token, client.algorithms, is_dated_by_nonce=has_nonces
        )
        if token and proof.jkt != bound_to:
            raise Refusal(ErrorType.token_binding_mismatch, "The token is bound to another key.")
        if has_nonces:
            _check_nonce(proof.nonce, bad_nonce)
        if not single_use.spend(proof.jkt, proof.jti, dpop.REPLAY_SECONDS):  # RFC 9449 11.1
            metrics.count("replays", credential="dpop_proof")
            raise Invalid("Its jti was used before. Make one for each request.")
    except Invalid as fault:
        raise fault.as_refusal(bad_proof, "DPoP proof") from None
    return proof.jkt


def ask_for_nonce(header: str) -> None:
    """Challenge a proof that lacks our nonce, before anything else in its request is spent."""
    if app_settings().DPOP_NONCES:
        with suppress(Invalid):  # `prove` says what is wrong with it.
            _check_nonce(jwts.read(header.strip()).claims.get("nonce"), ErrorType.use_dpop_nonce)


def check_key(bound_to: str, proven: str) -> None:
    """For a code or a refresh token."""
    if bound_to and bound_to != proven:
        raise Refusal(ErrorType.dpop_key_mismatch)


def nonce() -> str:
    """The time, signed, so that no proof can be made in advance and every worker accepts it."""
    return signing.TimestampSigner(salt=_NONCE_SALT).sign("n")


def _check_nonce(given: object, challenge: ErrorType) -> None:
    try:
        signing.TimestampSigner(salt=_NONCE_SALT).unsign(str(given), max_age=dpop.MAX_AGE)
    except signing.BadSignature:
        raise Refusal(challenge, headers={"DPoP-Nonce": nonce()}) from None
