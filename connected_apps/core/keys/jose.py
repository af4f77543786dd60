"""RS256 key material and JWTs."""

import base64
import json
import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from django.utils.encoding import force_str
from django.views.decorators.debug import sensitive_variables
from jwcrypto.common import JWException, base64url_decode, base64url_encode
from jwcrypto.jwk import JWK
from jwcrypto.jws import JWS, JWSCore

from connected_apps.core.keys import encryption
from connected_apps.models import SigningKey

ALGORITHM = "RS256"

Claims = dict[str, Any]


@sensitive_variables()
def generate_key() -> SigningKey:
    """An unsaved key, with no place in the life cycle yet."""
    private_key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    jwk = JWK.from_pyca(private_key)
    kid = jwk.thumbprint()
    certificate = _self_signed_certificate(private_key, kid)
    public_jwk = {
        **jwk.export_public(as_dict=True),
        "kid": kid,
        "use": "sig",
        "key_ops": ["verify"],
        "alg": ALGORITHM,
        "x5c": [base64.b64encode(certificate.public_bytes(serialization.Encoding.DER)).decode()],
        "x5t#S256": base64url_encode(certificate.fingerprint(hashes.SHA256())),
    }
    encrypted = encryption.encrypt(jwk.export_private())
    return SigningKey(kid=kid, public_jwk=public_jwk, encrypted_private_jwk=encrypted)


def _self_signed_certificate(key: rsa.RSAPrivateKey, kid: str) -> x509.Certificate:
    """Some verifiers, Stytch's SDK among them, insist on `x5c`."""
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, kid)])
    builder = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime.now(UTC),
        not_valid_after=datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC),  # RFC 5280: no expiry.
    )
    return builder.sign(key, hashes.SHA256())


@sensitive_variables()
def sign(key: SigningKey, claims: Claims, *, typ: str) -> str:
    header = json.dumps({"alg": ALGORITHM, "kid": key.kid, "typ": typ}, separators=(",", ":"))
    payload = json.dumps(claims, separators=(",", ":"))
    jwk = _private_jwk(key.kid, key.encrypted_private_jwk)
    signed = JWSCore(ALGORITHM, jwk, header, payload).sign()
    return ".".join(force_str(signed[part]) for part in ("protected", "payload", "signature"))


@lru_cache(maxsize=8)
def _private_jwk(kid: str, encrypted: str) -> JWK:
    # Loading an RSA key takes a hundred times as long as signing with it.
    return JWK.from_json(encryption.decrypt(encrypted, name=f"Signing key {kid}"))


def unverified_claims(token: str) -> Claims:
    """What a JWT says, true or not; empty for anything else."""
    return _segment(token, 1)


def verified_claims(token: str) -> Claims:
    """What a JWT says, if a key of ours that is not revoked signed it. It may have expired."""
    # jwcrypto also reads JSON, which can have two dots and another payload between them.
    if not re.fullmatch(r"(?a)[\w-]+\.[\w-]+\.[\w-]+", token):
        return {}
    kid = _segment(token, 0).get("kid")
    if not isinstance(kid, str) or not kid.isascii() or not kid.isprintable():
        return {}
    key = SigningKey.objects.filter(kid=kid, revoked_at=None).first()
    if key is None:
        return {}
    signed = JWS()
    try:
        signed.deserialize(token, JWK(**key.public_jwk), ALGORITHM)
    except (JWException, ValueError, TypeError):
        return {}
    claims: Claims = json.loads(signed.payload)
    return claims


def _segment(token: str, index: int) -> Claims:
    segments = token.split(".")
    if len(segments) != 3:
        return {}
    try:
        value = json.loads(base64url_decode(segments[index]))
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
