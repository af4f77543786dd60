"""Turning the text of keys, as people paste it, into JWKs. public_keys.py then judges those."""

import re
from base64 import b64decode
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_der_private_key, load_der_public_key
from django.views.decorators.debug import sensitive_variables
from jwcrypto.common import JWException
from jwcrypto.jwk import JWK

from connected_apps.errors import Refusal
from connected_apps.formats import certificates, limits, pasted
from connected_apps.formats.faults import Fault, gettext_noop
from connected_apps.formats.pasted import Unreadable
from connected_apps.formats.strict_json import json_object

PRIVATE = gettext_noop("This holds a private or secret key. Give only the public key.")
#: What the libraries raise for a key or a certificate that they cannot read.
MALFORMED = (
    *(JWException, UnsupportedAlgorithm, ValueError, TypeError, KeyError),
    *(x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType),
)

# Chat and word processors replace quotes, spaces and dashes.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\xa0\u2013\u2014", '"" --')
_MARKER = re.compile(r"- ?(BEGIN|END) ([A-Z0-9 ]{3,40})-")
# Line breaks, written out or real, and the marks of quoting. Base64 has none of these.
_FILLER = re.compile(r"""\\{1,4}[nrt]|[-\s\\>"'`,]""")
_JWK = re.compile(r"""kty\\*["']""")
_STRAY_KEY = re.compile(rf"M[FHI][A-Za-z0-9+/]{{38}}|{_JWK.pattern}")
_JSON_START = re.compile(r"(?:\[\s*)?\{")
# Every private key's DER is a sequence that starts with a version number, 0 or 1.
_PRIVATE_DER = re.compile(rb"\x30(?:[\x00-\x7f]|\x81.|\x82..)\x02\x01[\x00\x01]", re.DOTALL)
_LABELS = re.compile(r"(?:(?:RSA|EC) )?(?:PUBLIC|PRIVATE) KEY|(?:X509 )?CERTIFICATE|")


@sensitive_variables()
def public(given: str) -> Any:
    """A JWKS or a JWK, from the text of JWKs, of PEM keys or of certificates."""
    text = _text(given)
    if "PRIVATE KEY" in text:
        raise Unreadable(PRIVATE)
    if _is_json(text):
        return _json(text)
    blocks = _blocks(text)
    # A private key is never loaded here: anyone can send one that takes minutes to check.
    if any(map(_PRIVATE_DER.match, blocks)):
        raise Unreadable(PRIVATE)
    keys, chain = [], []
    for number, block in enumerate(blocks, 1):
        with _reading(number, len(blocks)):
            try:
                keys.append(load_der_public_key(block))
            except ValueError:
                chain.append(certificate := x509.load_der_x509_certificate(block))
                # These are parsed on first use, which is when damage shows.
                _ = certificate.subject, certificate.issuer, certificate.extensions
                certificate.public_key()
    keys += [each.public_key() for each in certificates.leaves(chain, has_other_keys=bool(keys))]
    return {"keys": [_jwk(key) for key in keys]}


@sensitive_variables()
def private(given: object) -> dict[str, Any]:
    """The one private key in a text, as a JWK. Public keys and certificates may come with it."""
    text = _text(given)
    if "ENCRYPTED" in text:
        raise Unreadable("The key has a passphrase. Remove the passphrase with `openssl pkey`.")
    if _is_json(text):
        listed = (document := _json(text)).get("keys", [document])
        listed = listed if isinstance(listed, list) else []
        found = [key for key in listed if isinstance(key, dict) and key.get("d")]
    else:
        blocks = list(filter(_PRIVATE_DER.match, _blocks(text)))
        with _reading(1, 1):
            loaded = [load_der_private_key(block, None) for block in blocks]
        found = [_jwk(key) for key in loaded]
    if not found:
        raise Unreadable("This is a public key or a certificate. Give the private key.")
    if len(found) > 1:
        raise Unreadable(f"This holds {len(found)} private keys. Give only one.")
    return found[0]


def at_position(fault: Fault, number: int, total: int) -> Fault:
    """Say which key among several has the fault."""
    message = gettext_noop("Key %(number)d of %(total)d: %(fault)s")
    return Unreadable(message, number=number, total=total, fault=fault) if total > 1 else fault


def _text(given: object) -> str:
    text = pasted.text(given).translate(_TYPOGRAPHY)
    if len(text) > limits.KEY_SET_LENGTH:
        raise Unreadable(
            gettext_noop("A key set has at most %(most)d keys, and this one is too long."),
            most=limits.KEYS,
        )
    with suppress(ValueError):  # A secret store may hold a whole file as base64.
        inner = b64decode(_FILLER.sub("", pasted.unwrap(text)), validate=True).decode()
        return inner if inner.lstrip().startswith(("-----", "{", "[")) else text
    return text


def _is_json(text: str) -> bool:
    """PEM that is only stored in JSON, such as {"key": "-----BEGIN…"}, is read as PEM."""
    return bool(_JSON_START.search(text)) and bool(_JWK.search(text) or not _MARKER.search(text))


def _json(text: str) -> dict[str, Any]:
    """The JSON in a text, which may have a fence, a name or a sentence around it."""
    start = match.start() if (match := _JSON_START.search(text)) else 0
    end = text.rfind("]" if text[start] == "[" else "}") + 1 or len(text)
    around, inner = text[:start] + text[end:], text[start:end]
    if "{" in around or _MARKER.search(around) or _STRAY_KEY.search(around):
        raise Unreadable(
            gettext_noop("Beside the JSON is another key, or a part of one. Give one JWKS.")
        )
    if re.match(r'[^"]*\\"', inner):  # The JSON was itself the content of a JSON string.
        inner = re.sub(r"\\[nrt]", " ", inner).replace('\\"', '"')
    try:
        return json_object(f'{{"keys":{inner}}}' if inner[:1] == "[" else inner, "The text")
    except Refusal as refusal:
        message = gettext_noop("The JSON cannot be read. %(error)s")
        raise Unreadable(message, error=refusal.message) from None


def _blocks(text: str) -> list[bytes]:
    """The DER of each PEM block. A block counts even if it has lost its first or last line."""
    pieces = ["", "", *_MARKER.split(text), "", ""]
    if len(pieces) == 5:
        return [_without_markers(text)]
    bodies = []
    for at in range(2, len(pieces) - 2, 3):
        before, opened, body, after, closed = pieces[at - 2 : at + 3]
        label = (opened if before == "BEGIN" else closed if after == "END" else "").strip()
        if label == "EC PARAMETERS":  # `openssl ecparam -genkey` puts these before the key.
            continue
        if not _LABELS.fullmatch(label):
            raise Unreadable(
                gettext_noop("A PEM block of the type %(type)s cannot be used. Give a PEM key."),
                type=label,
            )
        if label or _STRAY_KEY.search(body):
            bodies.append(body)
    if not 0 < len(bodies) <= limits.KEYS:
        raise Unreadable(
            gettext_noop("A key set has at least one key and at most %(most)d keys."),
            most=limits.KEYS,
        )
    blocks = []
    for number, body in enumerate(bodies, 1):
        with _reading(number, len(bodies)):
            blocks.append(b64decode(_FILLER.sub("", body), validate=True))
            if not blocks[-1].startswith(b"\x30"):
                raise ValueError
    return blocks


def _without_markers(text: str) -> bytes:
    value = pasted.unwrap(text)
    if _STRAY_KEY.match(body := _FILLER.sub("", value)):
        with _reading(1, 1):
            return b64decode(body, validate=True)
    message = gettext_noop("This is not a JWKS, a JWK or a PEM key.")
    if value.startswith(("ssh-", "ecdsa-sha2-")):
        message = gettext_noop(
            "This is not a JWKS, a JWK or a PEM key. "
            "Convert an SSH key with `ssh-keygen -e -m PKCS8`."
        )
    elif value.startswith(("https://", "http://")):
        message = gettext_noop(
            "This is not a JWKS, a JWK or a PEM key. "
            "A URL goes in the field for the URL of the keys, jwks_uri."
        )
    elif re.search(r"\.(?:pem|key|crt|json)\Z", value):
        message = gettext_noop(
            "This is not a JWKS, a JWK or a PEM key. Give the content of the file, not its name."
        )
    raise Unreadable(message)


def _jwk(key: Any) -> dict[str, Any]:
    with suppress(*MALFORMED):
        jwk = dict(JWK.from_pyca(key))
        if jwk["kty"] == "RSA" or jwk["crv"] == "P-256":
            return {**jwk, "kid": None}  # jwcrypto makes up a kid, which the owner would not send.
    raise Unreadable(gettext_noop("There is a key that is neither RSA nor on the curve P-256."))


@contextmanager
def _reading(number: int, count: int) -> Iterator[None]:
    try:
        yield
    except MALFORMED:
        fault = Unreadable(gettext_noop("The key is damaged or cut short. Copy all of it again."))
        raise at_position(fault, number, count) from None
