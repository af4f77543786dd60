"""Secrets, codes and tokens: made from 256 random bits, and stored as digests."""

import hashlib
import secrets

from django.utils.crypto import constant_time_compare


def generate(prefix: str) -> str:
    """The prefix tells people and secret scanners what a leaked value is."""
    return f"{prefix}_{secrets.token_urlsafe(32)}"


def digest(value: str) -> str:
    # Nobody can guess 256 bits, so a slow password hash would only slow down every request.
    return hashlib.sha256(value.encode()).hexdigest()


def matches(value: str, stored: str) -> bool:
    return constant_time_compare(digest(value), stored)
