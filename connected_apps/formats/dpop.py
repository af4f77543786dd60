"""A DPoP proof: a JWT in which the holder of a key vouches for one request (RFC 9449 4.3)."""

import hashlib
import time
import uuid
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from jwcrypto.common import base64url_encode
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT

from connected_apps.formats import jwts, public_keys, uris
from connected_apps.formats.public_keys import ALGORITHMS, Invalid

MAX_AGE = 300
#: For how long a proof that is accepted now could be accepted again, by its iat or its nonce.
REPLAY_SECONDS = MAX_AGE + jwts.CLOCK_SKEW + 1


class Proof(NamedTuple):
    #: The thumbprint of its key.
    jkt: str
    jti: str
    nonce: Any


class Prover:
    """A client's new key, and the proofs that it makes (RFC 9449 4.2)."""

    def __init__(self) -> None:
        self._jwk = JWK.generate(kty="EC", crv="P-256")
        self.thumbprint: str = self._jwk.thumbprint()

    def proof(self, method: str, url: str, token: str = "", nonce: str = "") -> str:
        claims = {"jti": str(uuid.uuid4()), "iat": int(time.time()), "htm": method.upper()}
        optional = {"htu": url.partition("?")[0], "ath": token and ath(token), "nonce": nonce}
        header = {"typ": "dpop+jwt", "alg": "ES256", "jwk": self._jwk.export_public(as_dict=True)}
        jwt = JWT(header, claims | {name: value for name, value in optional.items() if value})
        jwt.make_signed_token(self._jwk)
        return str(jwt.serialize())


def read(
    header: str,
    method: str,
    urls: Sequence[str],
    token: str | None = None,
    algorithms: Collection[str] = ALGORITHMS,
    *,
    is_dated_by_nonce: bool = False,
) -> Proof:
    """`urls` are the request's own. The caller checks the nonce, and that `jti` is new.

    A caller that demands a nonce no older than MAX_AGE need not trust the signer's clock (4.3).
    """
    if "," in header:  # Servers join repeated headers.
        raise Invalid("Send one DPoP header, with one JWT.")
    jwt = jwts.read(header.strip())
    jwt.check_algorithm(algorithms)
    if jwt.typ != "dpop+jwt":
        raise Invalid("Its typ must be dpop+jwt.")
    jti = jwt.text("jti")
    if jwt.text("htm") != method:
        raise Invalid(f"Its htm must be {method[:20]}.")
    if _normalized(jwt.text("htu")) not in map(_normalized, urls):
        raise Invalid(f"Its htu must be {uris.canonical_resource(urls[0])[:300]}.")
    age = jwt.age("iat")
    if not is_dated_by_nonce:
        if age > MAX_AGE or ("exp" in jwt.claims and jwt.age("exp") > jwts.CLOCK_SKEW):
            raise Invalid("It is too old. Make one for each request, and check the signer's clock.")
        jwt.check_begun()
    if token is not None and jwt.text("ath") != ath(token):
        raise Invalid("Its ath is not the hash of this access token.")
    key = public_keys.public_key(jwt.header.get("jwk"))
    key.pop("kid", None)
    if not jwt.is_signed_by([key]):
        raise Invalid("It is not signed by the key in its jwk header.")
    return Proof(public_keys.thumbprint(key), jti, jwt.claims.get("nonce"))


def ath(token: str) -> str:
    return str(base64url_encode(hashlib.sha256(token.encode()).digest()))


def _normalized(url: str) -> str:
    """RFC 3986 6.2.2 and 6.2.3, with no query or fragment."""
    bare = url.partition("#")[0].partition("?")[0]
    return unquote(uris.canonical_resource(quote(bare, safe=":/[]@%")))
