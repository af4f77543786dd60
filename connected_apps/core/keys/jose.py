"""Our own key material and JWTs."""

import base64
import json
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from django.views.decorators.debug import sensitive_variables
from jwcrypto.common import base64url_encode
from jwcrypto.jwa import JWA
from jwcrypto.jwk import JWK

from connected_apps.core.keys import encryption
from connected_apps.formats import jwts, limits
from connected_apps.formats.public_keys import ALGORITHMS, DEFAULT_ALGORITHM, Invalid
from connected_apps.models import SigningKey

Claims = dict[str, Any]
_compact = json.JSONEncoder(separators=(",", ":")).encode


@sensitive_variables()
def generate_key(algorithm: str = DEFAULT_ALGORITHM) -> SigningKey:
    """An unsaved key, with no place in the life cycle yet."""
    is_rsa = ALGORITHMS[algorithm] == "RSA"
    jwk = JWK.generate(kty="RSA", size=2048) if is_rsa else JWK.generate(kty="EC", crv="P-256")
    kid = jwk.thumbprint()
    certificate = _self_signed_certificate(jwk.get_op_key("sign"), kid)
    public_jwk = {
        **jwk.export_public(as_dict=True),
        "kid": kid,
        "use": "sig",
        "key_ops": ["verify"],
        "alg": algorithm,
        "x5c": [base64.b64encode(certificate.public_bytes(serialization.Encoding.DER)).decode()],
        "x5t#S256": base64url_encode(certificate.fingerprint(hashes.SHA256())),
    }
    encrypted = encryption.encrypt(jwk.export_private())
    return SigningKey(
        kid=kid, algorithm=algorithm, public_jwk=public_jwk, encrypted_private_jwk=encrypted
    )


def _self_signed_certificate(key: Any, kid: str) -> x509.Certificate:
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
    message = f"{_header(key.algorithm, key.kid, typ)}.{base64url_encode(_compact(claims))}"
    jwk = _private_jwk(key.kid, key.encrypted_private_jwk)
    engine: Any = JWA.signing_alg(key.algorithm)
    signature = engine.sign(jwk, message.encode())
    return f"{message}.{base64url_encode(signature)}"


@lru_cache(maxsize=64)
def _header(algorithm: str, kid: str, typ: str) -> str:
    return str(base64url_encode(_compact({"alg": algorithm, "kid": kid, "typ": typ})))


@lru_cache(maxsize=16)
def _private_jwk(kid: str, encrypted: str) -> JWK:
    # Loading an RSA key takes a hundred times as long as signing with it.
    return JWK.from_json(encryption.decrypt(encrypted, name=f"Signing key {kid}"))


def verified_claims(token: str) -> Claims:
    """What a JWT says, if a key of ours that is not revoked signed it. It may have expired."""
    try:
        jwt = jwts.read(token, limits.TOKEN_LENGTH)
    except Invalid:
        return {}
    keys = SigningKey.objects.filter(kid=str(jwt.header.get("kid")), revoked_at=None)
    return jwt.claims if jwt.is_signed_by(key.public_jwk for key in keys) else {}
