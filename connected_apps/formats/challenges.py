"""The WWW-Authenticate header, which tells a client what token to get (RFC 6750 3, RFC 9449 7)."""

import re
from urllib.request import parse_http_list

from connected_apps.errors import Refusal
from connected_apps.formats.public_keys import ALGORITHMS


def challenge(refusal: Refusal | None = None, *, is_dpop: bool = False, **more: str) -> str:
    """An empty attribute is left out."""
    attributes = {"realm": more.pop("realm", ""), "algs": " ".join(ALGORITHMS) if is_dpop else ""}
    attributes |= (refusal.as_oauth() | refusal.demands if refusal else {}) | more
    said = ",".join(f'{name}="{_escaped(value)}"' for name, value in attributes.items() if value)
    return f"{'DPoP' if is_dpop else 'Bearer'} {said}".rstrip()


def attributes_of(header: str) -> dict[str, str]:
    """The attributes of a header that holds one challenge."""
    pairs = (each.partition("=") for each in parse_http_list(header.strip().partition(" ")[2]))
    return {name.strip().lower(): value.strip().strip('"') for name, _, value in pairs}


def _escaped(value: str) -> str:
    return re.sub(r'["\\]', r"\\\g<0>", re.sub(r"[\r\n]", "", value))  # RFC 9110 5.6.4
