"""Which public keys we accept from others (RFC 7517)."""

from typing import Any

from jwcrypto.jwk import JWK

from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import limits, pasted, pasted_keys
from connected_apps.formats.faults import Fault, gettext_noop

Key = dict[str, str]

#: What we sign and verify with, and the type of key that each takes.
ALGORITHMS = {"RS256": "RSA", "PS256": "RSA", "ES256": "EC"}
DEFAULT_ALGORITHM = "RS256"
FAPI_ALGORITHMS = ("PS256", "ES256")  # FAPI 2.0 5.4.1

_MEMBERS = {"RSA": ("n", "e"), "EC": ("crv", "x", "y")}
PRIVATE_MEMBERS = {"d", "p", "q", "dp", "dq", "qi", "oth", "k", "priv"}
# The upper limits keep a verification quick.
_RSA_BITS, _EXPONENT_BITS = range(2048, 8193), 32


class Invalid(Fault):
    """Its message names the cause, and quotes no key or JWT."""

    def __init__(self, message: str, *, detail: str = "", **values: Any) -> None:
        """`detail` is for admins only: it may tell how a name resolves inside our network."""
        super().__init__(message, **values)
        self.detail = detail

    def as_refusal(self, error_type: ErrorType, parameter: str) -> Refusal:
        message = f"The {parameter} is refused. {self}"
        refusal = Refusal(error_type, message, detail=self.detail and f"{message} {self.detail}")
        refusal.is_detail_private = True
        return refusal


def key_set(given: Any, *, skips_bad_keys: bool = False) -> dict[str, list[Key]]:
    """From a JWKS, a JWK or a list of JWKs, or from pasted text."""
    try:
        document = pasted_keys.public(given) if isinstance(given, str) else given
    except pasted.Unreadable as fault:
        raise Invalid(fault.message, **fault.values) from None
    keys = document.get("keys", [document]) if isinstance(document, dict) else document
    if not isinstance(keys, list) or not all(isinstance(key, dict) for key in keys):
        raise Invalid(gettext_noop('A key set is a JSON object with a list of "keys".'))
    if any(map(_is_private, keys)):
        raise Invalid(pasted_keys.PRIVATE)
    if len(keys) > limits.KEYS:
        raise Invalid(gettext_noop("A key set has at most %(most)d keys."), most=limits.KEYS)
    usable, faults = [], []
    for number, key in enumerate(keys, 1):
        try:
            # A published set may also have keys for other purposes.
            if _is_for_us(key) or _has_lost_its_type(key):
                usable.append(public_key(key))
        except Invalid as fault:
            faults.append(pasted_keys.at_position(fault, number, len(keys)))
    if faults and not (usable and skips_bad_keys):  # RFC 7517 5
        raise Invalid(faults[0].message, **faults[0].values)
    if not usable:
        raise Invalid(
            gettext_noop("There is no RSA or P-256 key for signing with %(algorithms)s."),
            algorithms=", ".join(ALGORITHMS),
        )
    return {"keys": usable}


def public_key(given: Any) -> Key:
    """Only the members that a verification needs, so nothing that points elsewhere."""
    if isinstance(given, dict) and _is_private(given):
        raise Invalid(pasted_keys.PRIVATE)
    if isinstance(given, dict) and _has_lost_its_type(given):
        raise Invalid(gettext_noop("The key's kty or crv is missing or misspelt."))
    if not isinstance(given, dict) or not _is_for_us(given):
        raise Invalid(gettext_noop("The key is not an RSA or P-256 key for signing."))
    key = {name: given.get(name) for name in ("kty", *_MEMBERS[given["kty"]])}
    key |= {name: given[name] for name in ("kid", "alg") if given.get(name)}
    if not all(isinstance(v, str) and v.isprintable() and len(v) < 2048 for v in key.values()):
        raise Invalid(
            gettext_noop("The key lacks a member, or has one that is not a short string.")
        )
    try:
        loaded: Any = JWK(**key).get_op_key("verify")
    except pasted_keys.MALFORMED:
        raise Invalid(gettext_noop("The key is malformed.")) from None
    if key["kty"] == "RSA" and loaded.key_size not in _RSA_BITS:
        raise Invalid(
            gettext_noop("An RSA key has 2048 to 8192 bits, and this one has %(bits)d."),
            bits=loaded.key_size,
        )
    if key["kty"] == "RSA" and loaded.public_numbers().e.bit_length() > _EXPONENT_BITS:
        raise Invalid(gettext_noop("The RSA key's exponent is too large."))
    return key  # type: ignore[return-value]


def signs_with(key: Key, algorithm: str) -> bool:
    return key["kty"] == ALGORITHMS[algorithm] and key.get("alg", algorithm) == algorithm


def thumbprint(key: Key) -> str:
    return str(JWK(**key).thumbprint())  # RFC 7638


def _is_private(key: dict[str, Any]) -> bool:
    """.NET writes the private members of a public key too, as null or as an empty list."""
    return any(key.get(name) for name in PRIVATE_MEMBERS)


def _has_lost_its_type(key: dict[str, Any]) -> bool:
    """Tells a damaged RSA or EC key from a key of a type that we do not know."""
    if key.get("n"):
        return key.get("kty") != "RSA"
    return not key.get("kty") or bool(key.get("y") and not (key["kty"] == "EC" and key.get("crv")))


def _is_for_us(key: dict[str, Any]) -> bool:
    is_known = key.get("kty") == "RSA" or (key.get("kty"), key.get("crv")) == ("EC", "P-256")
    fits = key.get("alg") in (None, *(a for a, kty in ALGORITHMS.items() if kty == key.get("kty")))
    operations = key.get("key_ops") or None  # WebCrypto and .NET may write an empty list.
    verifies = not isinstance(operations, list) or "verify" in operations or "sign" in operations
    return is_known and fits and verifies and key.get("use") in (None, "sig")
