import base64
import secrets
from urllib.parse import urlencode

from authlib.oauth2.rfc7636 import create_s256_code_challenge
from django import test
from joserfc import jwt
from joserfc.jwk import KeySet

from connected_apps.core.clients import lifecycle
from connected_apps.models import Client
from tests.support.user_agent import callback

ISSUER = "https://provider.example"
ORGANIZATION = "https://stytch.com/organization"
REDIRECT_URI = "https://app.example/callback"
EVERYTHING = "openid profile email offline_access read:documents write:documents"
DEVICE_CODE = "urn:ietf:params:oauth:grant-type:device_code"
TOKEN_EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange"
JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer"
ACCESS_TOKEN = "urn:ietf:params:oauth:token-type:access_token"
FORM = "application/x-www-form-urlencoded"


def basic(username, password):
    return "Basic " + base64.b64encode(f"{username}:{password}".encode()).decode()


def encode(parameters):
    """None leaves a parameter out, and a list repeats it."""
    return urlencode({name: value for name, value in parameters.items() if value is not None}, True)


def verify(token):
    """Check a JWT against the published keys, with a library that the provider does not use."""
    jwks = test.Client().get("/.well-known/jwks.json").json()
    return jwt.decode(token, KeySet.import_key_set(jwks), algorithms=["RS256", "PS256", "ES256"])


def refusal(response):
    """(status, error, error_type), having checked the envelope."""
    body = response.json()
    assert body["status_code"] == response.status_code
    assert body["request_id"] == response["X-Request-ID"]
    assert body["error_message"]
    assert body["error_url"].endswith(body["error_type"])
    return response.status_code, body.get("error"), body["error_type"]


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


class App:
    """A registered client, and the requests that its code would make."""

    def __init__(self, agent=None, known=None, **fields):
        """`known` is the metadata of a client that has registered itself."""
        if known is None:
            self.model = Client(**{"name": "Notes", "redirect_uris": [REDIRECT_URI], **fields})
            known = {
                "client_secret": lifecycle.create(self.model),
                "client_id": self.model.id,
                "redirect_uris": self.model.redirect_uris,
            }
        self.id, self.secret = known["client_id"], known.get("client_secret")
        self.redirect_uri = next(iter(known["redirect_uris"]), None)
        self.verifier = secrets.token_urlsafe(48)
        self.agent = agent
        self.http = test.Client(enforce_csrf_checks=True)

    def request(self, **overrides):
        parameters = {
            "client_id": self.id,
            "redirect_uri": self.redirect_uri,
            "response_type": "code",
            "scope": EVERYTHING,
            "state": "state-1",
            "code_challenge": create_s256_code_challenge(self.verifier),
            "code_challenge_method": "S256",
        }
        return {**parameters, **overrides}

    def authorization_url(self, **overrides):
        return "/oauth2/authorize?" + encode(self.request(**overrides))

    def push(self, **overrides):
        return self.post("par", **self.request(**overrides))

    def open(self, pushed, **extra):
        assert pushed.status_code == 201, pushed.text
        query = {"client_id": self.id, "request_uri": pushed.json()["request_uri"], **extra}
        return self.agent.get("/oauth2/authorize?" + encode(query))

    def pushed_code(self, **overrides):
        page = self.open(self.push(**overrides))
        return callback(self.agent.submit(page, decision="allow"))["code"]

    def authorize(self, **overrides):
        return self.agent.get(self.authorization_url(**overrides))

    def code(self, **overrides):
        response = self.authorize(**overrides)
        if response.status_code == 200:
            response = self.agent.submit(response, decision="allow")
        return callback(response)["code"]

    def tokens(self, **overrides):
        return ok(self.exchange(self.code(**overrides)))

    def post(self, endpoint, headers=None, **parameters):
        if headers is None and self.secret:
            headers = {"Authorization": basic(self.id, self.secret)}
        elif headers is None:
            parameters = {"client_id": self.id, **parameters}
        return self.http.post(f"/v1/oauth2/{endpoint}", encode(parameters), FORM, headers=headers)

    def exchange(self, code, **overrides):
        parameters = {
            "grant_type": "authorization_code",
            "code": code,
            "redirect_uri": self.redirect_uri,
            "code_verifier": self.verifier,
        }
        return self.post("token", **{**parameters, **overrides})

    def own_tokens(self, **extra):
        return self.post("token", grant_type="client_credentials", **extra)

    def trade(self, token, **extra):
        """Token exchange."""
        usual = {"subject_token": token, "subject_token_type": ACCESS_TOKEN}
        return self.post("token", grant_type=TOKEN_EXCHANGE, **usual | extra)

    def redeem(self, assertion, **extra):
        return self.post("token", grant_type=JWT_BEARER, assertion=assertion, **extra)

    def device_codes(self, **extra):
        return ok(self.post("device_authorization", **{"scope": EVERYTHING, **extra}))

    def answer_device(self, codes, decision="allow"):
        page = self.agent.get(codes["verification_uri_complete"])
        return self.agent.submit(page, decision=decision)

    def poll(self, codes):
        return self.post("token", grant_type=DEVICE_CODE, device_code=codes["device_code"])

    def refresh(self, token, **extra):
        return self.post("token", grant_type="refresh_token", refresh_token=token, **extra)

    def introspect(self, token, **extra):
        return self.post("introspect", token=token, **extra)

    def is_active(self, token):
        return ok(self.introspect(token))["active"]

    def revoke(self, token, **extra):
        return self.post("revoke", token=token, **extra)

    def userinfo(self, token):
        return self.call(token, "/v1/oauth2/userinfo")

    def call(self, token, path="/api/documents/", method="get", **kwargs):
        headers = {"Authorization": f"Bearer {token}"}
        return getattr(self.http, method)(path, headers=headers, **kwargs)
