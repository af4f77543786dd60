"""The ways in which another service can prove that it is a client."""

import time
import uuid
from base64 import b64encode
from dataclasses import dataclass, field
from urllib.parse import quote

from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from connected_apps.formats import pasted, pasted_keys, public_keys

_ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
# FAPI 2.0 forbids RS256, so PS256 is tried first.
_ALGORITHMS = {"RSA": ("PS256", "RS256"), "EC": ("ES256",)}

#: The headers and the form fields that a request needs.
Proof = tuple[dict[str, str], dict[str, str]]


@dataclass(eq=False)
class Secret:
    secret: str = field(repr=False)

    def prove(self, client_id: str, issuer: str) -> Proof:
        pair = f"{quote(client_id, '')}:{quote(self.secret, '')}"  # RFC 6749 2.3.1
        return {"Authorization": f"Basic {b64encode(pair.encode()).decode()}"}, {}


@dataclass(eq=False)
class PrivateKey:
    key: JWK = field(repr=False)
    algorithm: str

    def prove(self, client_id: str, issuer: str) -> Proof:
        claims = {"iss": client_id, "sub": client_id, "aud": issuer}  # RFC 7523 3
        fresh = {"jti": str(uuid.uuid4()), "exp": int(time.time()) + 60}
        jwt = JWT({"alg": self.algorithm}, claims | fresh)
        jwt.make_signed_token(self.key)
        return {}, {"client_assertion_type": _ASSERTION_TYPE, "client_assertion": jwt.serialize()}


Credential = Secret | PrivateKey


def of_secret(given: object) -> list[Credential]:
    """One for each way to read the secret, likeliest first."""
    return [Secret(reading) for reading in pasted.secret_readings(given)]


def of_key(given: object) -> list[Credential]:
    """One for each algorithm that the key may be registered with, likeliest first."""
    jwk = pasted_keys.private(given)
    private = {name: jwk.pop(name, None) for name in public_keys.PRIVATE_MEMBERS}
    public = public_keys.public_key(jwk)
    algorithms = sorted(_ALGORITHMS[public["kty"]], key=lambda each: each != public.get("alg"))
    try:
        key = JWK(**public, **{name: value for name, value in private.items() if value})
        key.get_op_key("sign")
    except pasted_keys.MALFORMED:
        raise ValueError("The private part of the key is damaged.") from None
    return [PrivateKey(key, algorithm) for algorithm in algorithms]
