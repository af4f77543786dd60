"""Secrets, codes and tokens: made from 256 random bits, and stored as digests."""

import hashlib
import secrets

from django.contrib.auth.hashers import check_password, make_password
from django.utils.crypto import constant_time_compare

_STRONG_LENGTH = 32


def generate(prefix: str) -> str:
    """The prefix tells people and secret scanners what a leaked value is."""
    return f"{prefix}_{secrets.token_urlsafe(32)}"


def digest(value: str) -> str:
    # Nobody can guess 256 bits, so a slow password hash would only slow down every request.
    return hashlib.sha256(value.encode()).hexdigest()


def digest_chosen(value: str) -> str:
    """A secret that a caller chose may be guessable, unless it is long."""
    return digest(value) if is_strong(value) else make_password(value)


def matches(value: str, stored: str) -> bool:
    if is_password_hash(stored):
        return check_password(value, stored)
    return constant_time_compare(digest(value), stored)


def is_password_hash(stored: str) -> bool:
    return "$" in stored


def is_strong(value: str) -> bool:
    return len(value) >= _STRONG_LENGTH
