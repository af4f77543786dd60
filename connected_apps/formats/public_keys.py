"""Which public keys we accept from others, and the ways in which they are written (RFC 7517)."""

import re
from typing import Any

from cryptography.exceptions import UnsupportedAlgorithm
from jwcrypto.common import JWException
from jwcrypto.jwk import JWK

from connected_apps.errors import Refusal
from connected_apps.formats import limits
from connected_apps.formats.strict_json import json_object

Key = dict[str, str]

#: What we sign and verify with, and the type of key that each takes.
ALGORITHMS = {"RS256": "RSA", "PS256": "RSA", "ES256": "EC"}
DEFAULT_ALGORITHM = "RS256"
FAPI_ALGORITHMS = ("PS256", "ES256")  # FAPI 2.0 5.4.1

_MEMBERS = {"RSA": ("n", "e"), "EC": ("crv", "x", "y")}
_PRIVATE_MEMBERS = {"d", "p", "q", "dp", "dq", "qi", "oth", "k", "priv"}
# The upper limits keep a verification quick.
_RSA_BITS, _EXPONENT_BITS = range(2048, 8193), 32
_PEM = re.compile(r"-----BEGIN [A-Z ]+-----[^-]+-----END [A-Z ]+-----")
_MALFORMED = (JWException, UnsupportedAlgorithm, ValueError, TypeError, KeyError)


class Invalid(ValueError):
    """Its message names the cause, and quotes no key or JWT."""

    def __init__(self, message: str, *, detail: str = "") -> None:
        """`detail` is for admins only: it may tell how a name resolves inside our network."""
        super().__init__(message)
        self.detail = detail


class PrivateKey(Invalid):
    def __init__(self) -> None:
        super().__init__("This holds a private or secret key. Give only the public key.")


def key_set(given: Any, *, skips_bad_keys: bool = False) -> dict[str, list[Key]]:
    """From a JWKS or a JWK, or from the text of either, or of PEM keys or certificates."""
    document = _parse(given) if isinstance(given, str) else given
    keys = document.get("keys", [document]) if isinstance(document, dict) else None
    if not isinstance(keys, list) or not all(isinstance(key, dict) for key in keys):
        raise Invalid('A key set is a JSON object with a list of "keys".')
    if any(_PRIVATE_MEMBERS & key.keys() for key in keys):
        raise PrivateKey
    if len(keys) > limits.KEYS:
        raise Invalid(f"A key set has at most {limits.KEYS} keys.")
    # A published set may also have keys for other purposes.
    usable, faults = [], []
    for key in filter(_is_for_us, keys):
        try:
            usable.append(public_key(key))
        except Invalid as fault:
            faults.append(fault)
    if faults and not (usable and skips_bad_keys):  # RFC 7517 5
        raise faults[0]
    if not usable:
        raise Invalid(f"There is no RSA or P-256 key for signing with {', '.join(ALGORITHMS)}.")
    return {"keys": usable}


def public_key(given: Any) -> Key:
    """Only the members that a verification needs, so nothing that points elsewhere."""
    if isinstance(given, dict) and _PRIVATE_MEMBERS & given.keys():
        raise PrivateKey
    if not isinstance(given, dict) or not _is_for_us(given):
        raise Invalid("The key is not an RSA or P-256 key for signing.")
    key = {name: given.get(name) for name in ("kty", *_MEMBERS[given["kty"]])}
    key |= {name: given[name] for name in ("kid", "alg") if given.get(name)}
    if not all(isinstance(v, str) and v.isprintable() and len(v) < 2048 for v in key.values()):
        raise Invalid("The key lacks a member, or has one that is not a short string.")
    try:
        loaded: Any = JWK(**key).get_op_key("verify")
    except _MALFORMED:
        raise Invalid("The key is malformed.") from None
    if key["kty"] == "RSA" and loaded.key_size not in _RSA_BITS:
        raise Invalid(f"An RSA key has 2048 to 8192 bits, and this one has {loaded.key_size}.")
    if key["kty"] == "RSA" and loaded.public_numbers().e.bit_length() > _EXPONENT_BITS:
        raise Invalid("The RSA key's exponent is too large.")
    return key  # type: ignore[return-value]


def signs_with(key: Key, algorithm: str) -> bool:
    return key["kty"] == ALGORITHMS[algorithm] and key.get("alg", algorithm) == algorithm


def thumbprint(key: Key) -> str:
    return str(JWK(**key).thumbprint())  # RFC 7638


def _is_for_us(key: dict[str, Any]) -> bool:
    is_known = key.get("kty") == "RSA" or (key.get("kty"), key.get("crv")) == ("EC", "P-256")
    fits = key.get("alg") in (None, *(a for a, kty in ALGORITHMS.items() if kty == key.get("kty")))
    operations = key.get("key_ops")
    verifies = not isinstance(operations, list) or "verify" in operations or "sign" in operations
    return is_known and fits and verifies and key.get("use") in (None, "sig")


def _parse(text: str) -> Any:
    if "PRIVATE KEY" in text:
        raise PrivateKey
    if len(text) > limits.KEY_SET_LENGTH:
        raise Invalid(f"A key set has at most {limits.KEYS} keys, and this one is too long.")
    try:
        if blocks := _PEM.findall(text):
            # jwcrypto makes up a kid, which the key's owner would not send.
            found = [JWK.from_pem(block.encode()).export_public(as_dict=True) for block in blocks]
            return {"keys": [{**key, "kid": None} for key in found]}
        return json_object(text.strip("\ufeff \t\r\n"), "It")
    except (Refusal, *_MALFORMED):
        raise Invalid("This is not a JWKS, a JWK or a PEM public key.") from None
