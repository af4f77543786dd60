"""Reading a JWT (RFC 7519). Nothing that it points to is fetched."""

import json
import re
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from jwcrypto.common import JWException, base64url_decode
from jwcrypto.jwk import JWK
from jwcrypto.jws import JWSCore

from connected_apps.errors import Refusal
from connected_apps.formats import limits
from connected_apps.formats.public_keys import ALGORITHMS, Invalid, Key, signs_with
from connected_apps.formats.strict_json import json_object

#: How far the signer's clock may be from ours. FAPI 2.0 5.3.2.1 allows 10 to 60 seconds.
CLOCK_SKEW = 60


@dataclass(frozen=True)
class Jwt:
    """Its claims are hearsay until `is_signed_by` has said yes."""

    encoded: str = field(repr=False)
    header: dict[str, Any]
    claims: dict[str, Any] = field(repr=False)

    @property
    def typ(self) -> str:
        return str(self.header.get("typ")).lower().removeprefix("application/")

    def check_algorithm(self, allowed: Collection[str]) -> None:
        if (named := self.header.get("alg")) not in tuple(allowed):
            raise Invalid(f"Its alg must be {' or '.join(allowed)}, not {str(named)[:20]!a}.")

    def is_signed_by(self, keys: Iterable[Key]) -> bool:
        """Where either side has no kid, each key that fits is tried."""
        algorithm, kid = self.header["alg"], self.header.get("kid")
        header, payload, signature = (_part(self.encoded, index) for index in range(3))
        for key in keys:
            if signs_with(key, algorithm) and (not kid or key.get("kid", kid) == kid):
                with suppress(JWException, ValueError):
                    JWSCore(algorithm, JWK(**key), header.decode(), payload).verify(signature)
                    return True
        return False

    def text(self, name: str) -> str:
        value = self.claims.get(name)
        if not value or not isinstance(value, str):
            raise Invalid(f"Its {name} claim is missing, or is not a string.")
        return value

    def age(self, name: str) -> float:
        """The seconds since the time in a claim."""
        value: Any = self.claims.get(name)
        if type(value) not in (int, float) or not 0 <= value < 10**11:
            raise Invalid(f"Its {name} claim is missing, or is not a time in seconds.")
        return float(time.time() - value)

    def check_begun(self) -> None:
        for name in ("iat", "nbf"):
            if name in self.claims and self.age(name) < -CLOCK_SKEW:
                raise Invalid(f"Its {name} is in the future. Check the signer's clock.")


def read(encoded: str, limit: int = limits.PROOF_LENGTH) -> Jwt:
    if len(encoded) > limit:
        raise Invalid(f"It is longer than {limit} characters.")
    try:
        if not re.fullmatch(r"(?a)[\w-]+\.[\w-]+\.[\w-]*", encoded):
            raise ValueError
        *parts, _signature = (_part(encoded, index) for index in range(3))
        jwt = Jwt(encoded, *(json_object(part.decode(), "It") for part in parts))
    except (Refusal, ValueError):
        raise Invalid("It is not a JWT.") from None
    jwt.check_algorithm(ALGORITHMS)
    if jwt.header.keys() & {"crit", "b64"}:  # RFC 7515 4.1.11
        raise Invalid("Its header asks for an extension that is not supported.")
    return jwt


def unverified_claims(encoded: str) -> dict[str, Any]:
    """What any JWT says, true or not, and without the limits of `read`. Empty for other text."""
    try:
        claims = json.loads(_part(encoded, 1).decode())
    except (ValueError, RecursionError):
        return {}
    return claims if isinstance(claims, dict) else {}


def _part(encoded: str, index: int) -> bytes:
    header, payload, signature = encoded.split(".")
    return bytes(base64url_decode((header, payload, signature)[index]))
