"""A client's side of assertions and proofs, made with a library that the provider does not use."""

import base64
import hashlib
import json
import secrets
import time
import warnings
from functools import cache

from joserfc import jws
from joserfc.jwk import ECKey, RSAKey

from tests.support.app import ISSUER, App

IDP = "https://idp.example"
ASSERTION_TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"


def b64(value):
    raw = value if isinstance(value, bytes) else json.dumps(value).encode()
    return base64.urlsafe_b64encode(raw).rstrip(b"=").decode()


def unsigned(**claims):
    return f"{b64({'alg': 'none'})}.{b64(claims)}."


def present(values):
    return {name: value for name, value in values.items() if value is not None}


@cache
def rsa_key(bits=2048):
    with warnings.catch_warnings(action="ignore"):
        return RSAKey.generate_key(bits)


class Signer:
    """In `header` and among the claims, None leaves a member out."""

    def __init__(self, alg="ES256", kid=None, key=None):
        self.alg, self.kid = alg, kid
        self.key = key or (ECKey.generate_key() if alg == "ES256" else rsa_key())
        self.jwk = present({**self.key.as_dict(private=False), "kid": kid})
        self.jwks, self.jkt = {"keys": [self.jwk]}, self.key.thumbprint()

    def sign(self, claims, header=None):
        header = present({"alg": self.alg, "kid": self.kid, **(header or {})})
        claims = present({"jti": secrets.token_hex(8), "iat": int(time.time()), **claims})
        text = f"{b64(header)}.{b64(claims)}"
        signature = jws.JWSRegistry.algorithms[self.alg].sign(text.encode(), self.key)
        return f"{text}.{b64(signature)}"

    def assertion(self, client_id, header=None, **claims):
        usual = {"iss": client_id, "sub": client_id, "aud": ISSUER, "exp": int(time.time()) + 60}
        return self.sign(usual | claims, header)

    def id_jag(self, client_id, header=None, **claims):
        usual = {"iss": IDP, "sub": "employee-1", "aud": ISSUER, "client_id": client_id}
        usual |= {"exp": int(time.time()) + 300, "scope": "read:documents write:documents"}
        return self.sign(usual | claims, {"typ": "oauth-id-jag+jwt", **(header or {})})

    def proof(self, method, path, token=None, header=None, **claims):
        ath = token and b64(hashlib.sha256(token.encode()).digest())
        usual = {"htm": method, "htu": ISSUER + path, "ath": ath}
        return self.sign(usual | claims, {"typ": "dpop+jwt", "jwk": self.jwk, **(header or {})})


class KeyedApp(App):
    """It signs its requests with `signer`, and proves that it holds `dpop`, if it has those."""

    def __init__(self, agent=None, known=None, *, signer=None, dpop=None, **fields):
        if signer and known is None and "jwks_uri" not in fields:
            fields = {"jwks": signer.jwks, **fields}
        super().__init__(agent, known, **fields)
        self.signer, self.dpop = signer, dpop

    def post(self, endpoint, headers=None, *, proof=None, **parameters):
        if self.signer:
            signed = self.signer.assertion(self.id)
            usual = {"client_assertion_type": ASSERTION_TYPE, "client_assertion": signed}
            headers, parameters = headers or {}, usual | parameters
        if proof is None and self.dpop:
            proof = self.dpop.proof("POST", f"/v1/oauth2/{endpoint}")
        self.http.defaults = {"HTTP_DPOP": proof} if proof else {}
        try:
            return super().post(endpoint, headers, **parameters)
        finally:
            self.http.defaults = {}

    def call(self, token, path="/api/documents/", method="get", proof=None, **kwargs):
        if not self.dpop:
            return super().call(token, path, method, **kwargs)
        proof = self.dpop.proof(method.upper(), path, token) if proof is None else proof
        headers = {"Authorization": f"DPoP {token}", "DPoP": proof}
        return getattr(self.http, method)(path, headers=headers, **kwargs)
