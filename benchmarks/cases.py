"""The same requests, for each provider. Each has 500 live access tokens, used in turn."""

import base64
import json
import secrets
import subprocess
import time
from datetime import timedelta
from typing import Any
from urllib.parse import urlencode

from allauth.idp.oidc import models as allauth
from allauth.idp.oidc.adapter import get_adapter
from django.conf import settings
from django.contrib.auth.models import User
from django.utils import timezone
from jwcrypto.jwk import JWK
from jwcrypto.jwt import JWT
from oauth2_provider import models as dot

from benchmarks import keycloak, servers
from benchmarks.load import Case
from benchmarks.population import SCOPES, issue_tokens
from connected_apps.core.clients import assertions, lifecycle
from connected_apps.core.keys.secrets import digest
from connected_apps.models import Authorization, Client, Member, ResourceServer, Role
from connected_apps.testing import DPoPKey, access_token, personal_token

Cases = dict[str, Case]

MAIN = ("Introspection", "UserInfo", "Client credentials", "Code exchange", "Refresh")
BY_ANOTHER = "Introspection by a resource server"
WITH_ES256 = "Client credentials, ES256"

_TOKENS = _BATCH = 500
_REDIRECT_URI = "https://app.example/callback"
_SCOPE = " ".join(SCOPES)
_OWN_TOKEN = {"grant_type": "client_credentials", "scope": "read:documents"}


def ours(demo: dict[str, Any]) -> Cases:
    member = _member(demo)
    app = Client(name="App", redirect_uris=[_REDIRECT_URI])
    machine = Client(type=Client.Type.MACHINE, scopes=["read:documents"])
    as_app, as_machine = (_basic(each.id, lifecycle.create(each)) for each in (app, machine))
    tokens = [access_token(member, _SCOPE, client=app) for _ in range(_TOKENS)]
    first = issue_tokens(app, member)

    def codes() -> list[str]:
        fields: dict[str, Any] = {
            "grant": app.grants.get(),
            "scope": _SCOPE,
            "redirect_uri": _REDIRECT_URI,
        }
        new = _random(_BATCH)
        Authorization.objects.bulk_create(
            Authorization(code_digest=digest(code), code_expires_at=_later(), **fields)
            for code in new
        )
        return new

    paths = ("/v1/oauth2/introspect", "/v1/oauth2/userinfo", "/v1/oauth2/token")
    cases = _reads("ours", paths, as_app, as_machine, tokens)
    server = ResourceServer.objects.create(name="API", url="https://api.example")
    server.introspection_clients.add(machine)
    bound = [
        access_token(member, _SCOPE, client=app, resources=[server.url]) for _ in range(_TOKENS)
    ]
    cases[BY_ANOTHER] = _reads("ours", paths, as_machine, as_machine, bound)["Introspection"]
    elliptic = Client(
        type=Client.Type.MACHINE,
        scopes=["read:documents"],
        access_token_signed_response_alg="ES256",
    )
    cases[WITH_ES256] = _own_token(
        "ours", paths[2], _basic(elliptic.id, lifecycle.create(elliptic))
    )
    return cases | _writes("ours", paths[2], as_app, codes, first["refresh_token"])


def with_keys(demo: dict[str, Any]) -> dict[str, Cases]:
    """For each request, the plain way and then the signed ways."""
    member = _member(demo)
    token_path, api = "/v1/oauth2/token", "/api/documents/"

    def asserting(alg: str, key: JWK) -> Case:
        jwks = {"keys": [key.export_public(as_dict=True)]}
        machine = Client(type=Client.Type.MACHINE, scopes=["read:documents"], jwks=jwks)
        lifecycle.create(machine)
        claims = {"iss": machine.id, "sub": machine.id, "aud": settings.ISSUER}

        def request(jti: str) -> tuple[str, str]:
            jwt = JWT({"alg": alg}, {**claims, "jti": jti, "exp": int(time.time()) + 300})
            jwt.make_signed_token(key)
            signed = {"client_assertion_type": assertions.TYPE, "client_assertion": jwt.serialize()}
            return "", urlencode(_OWN_TOKEN | signed)

        def requests() -> list[tuple[str, str]]:
            return [request(jti) for jti in _random(_BATCH)]

        return Case("ours", token_path, requests, '"access_token"', single_use=True)

    machine = Client(type=Client.Type.MACHINE, scopes=["read:documents"])
    with_secret = _basic(machine.id, lifecycle.create(machine))
    bearers = [(f"Bearer {access_token(member, _SCOPE)}", "") for _ in range(_TOKENS)]
    keys = [DPoPKey() for _ in range(_TOKENS)]
    bound = [(key, access_token(member, _SCOPE, dpop_key=key)) for key in keys]

    def proofs() -> list[tuple[str, str, str]]:
        made = (key.headers("GET", api, token) for key, token in bound)
        return [(headers["Authorization"], "", headers["DPoP"]) for headers in made]

    return {
        "Client credentials": {
            "A secret": _own_token("ours", token_path, with_secret),
            "An assertion, ES256": asserting("ES256", JWK.generate(kty="EC", crv="P-256")),
            "An assertion, RS256": asserting("RS256", JWK.generate(kty="RSA", size=2048)),
        },
        "API call": {
            "A bearer token": Case("ours", api, lambda: bearers, '"title"', "GET"),
            "A bound token and a proof, ES256": Case(
                "ours", api, proofs, '"title"', "GET", single_use=True
            ),
        },
    }


def trivial_view(demo: dict[str, Any]) -> Cases:
    """The same requests to the same view, without our authenticator and with it."""
    member = _member(demo)
    bearers = [(f"Bearer {access_token(member, _SCOPE)}", "") for _ in range(_TOKENS)]
    personal = [(f"Bearer {personal_token(member, 'read:documents')}", "") for _ in range(50)]
    found = '"token":true'
    return {
        "None": Case("ours", "/api/open/", lambda: bearers, '"token":false', "GET"),
        "Only `SELECT 1`": Case("ours", "/api/select-one/", lambda: bearers, found, "GET"),
        "Only our query": Case("ours", "/api/our-query/", lambda: bearers, found, "GET"),
        "Ours, access token": Case("ours", "/api/authenticated/", lambda: bearers, found, "GET"),
        "Ours, personal token": Case("ours", "/api/authenticated/", lambda: personal, found, "GET"),
    }


def node_provider() -> Cases:
    if not (servers.NODE_PROJECT / "node_modules").exists():
        install = ["npm", "ci", "--ignore-scripts", "--silent"]
        subprocess.run(install, cwd=servers.NODE_PROJECT, check=True)
    secret = secrets.token_urlsafe(32)
    wanted = json.dumps({"secret": secret, "scope": _SCOPE, "count": _TOKENS})
    seed = [servers.NODE, str(servers.NODE_PROJECT / "seed.js")]
    tokens = json.loads(subprocess.check_output(seed, input=wanted, text=True))
    paths, as_app = ("/token/introspection", "/me", "/token"), _basic("app", secret)
    # The hint saves it a query for a refresh token.
    hinted = [(as_app, f"token={token}&token_type_hint=access_token") for token in tokens]
    return _reads("node", paths, as_app, _basic("RS256", secret), tokens) | {
        "Introspection": Case("node", paths[0], lambda: hinted, '"active":true'),
        WITH_ES256: _own_token("node", paths[2], _basic("ES256", secret)),
    }


def keycloak_provider(database_url: str) -> Cases:
    secret = secrets.token_urlsafe(32)
    tokens, at = keycloak.seed(database_url, secret, _TOKENS), keycloak.ENDPOINTS
    paths = (f"{at}/token/introspect", f"{at}/userinfo", f"{at}/token")
    return _reads("keycloak", paths, _basic("app", secret), _basic("machine", secret), tokens)


def toolkit() -> Cases:
    user, secret = User.objects.get(username="member"), secrets.token_urlsafe(32)
    app, machine = (
        dot.Application.objects.create(
            client_type="confidential",
            authorization_grant_type=grant_type,
            client_secret=secret,
            hash_client_secret=False,
            redirect_uris=_REDIRECT_URI,
            algorithm="RS256",
        )
        for grant_type in ("authorization-code", "client-credentials")
    )
    common = {"user": user, "application": app, "scope": _SCOPE, "expires": _later()}
    tokens = _random(_TOKENS)
    for token in tokens:
        dot.AccessToken.objects.create(token=token, **common)
    refresh_tokens = _random(50)  # It fails when one is used twice at once.
    for token in refresh_tokens:
        spare = dot.AccessToken.objects.create(token=f"for-{token}", **common)
        dot.RefreshToken.objects.create(token=token, user=user, application=app, access_token=spare)

    def codes() -> list[str]:
        new = _random(_BATCH)
        dot.Grant.objects.bulk_create(
            dot.Grant(code=c, redirect_uri=_REDIRECT_URI, **common) for c in new
        )
        return new

    paths, as_app = ("/o/introspect/", "/o/userinfo/", "/o/token/"), _basic(app.client_id, secret)
    cases = _reads("dot", paths, as_app, _basic(machine.client_id, secret), tokens)
    cases[BY_ANOTHER] = cases["Introspection"]  # It makes no difference there.
    return cases | _writes("dot", paths[2], as_app, codes, *refresh_tokens)


def allauth_provider() -> Cases:
    user, secret = User.objects.get(username="member"), secrets.token_urlsafe(32)
    app = allauth.Client(name="App", grant_types="authorization_code\nclient_credentials")
    app.set_scopes(SCOPES)
    app.set_secret(secret)
    app.save()
    tokens = _random(_TOKENS)
    for token in tokens:
        row = allauth.Token(type="at", client=app, user=user, expires_at=_later())
        row.hash = get_adapter().hash_token(token)
        row.set_scopes(SCOPES)
        row.save()
    api, as_app = "/identity/o/api", _basic(app.id, secret)
    return _reads(
        "allauth", (f"{api}/introspect", f"{api}/userinfo", f"{api}/token"), as_app, as_app, tokens
    )


def bare() -> Cases:
    case = Case("bare", "/bare", lambda: [("", "")], '"sub"', "GET")
    return {"Introspection": case, "UserInfo": case}


def _reads(
    provider: str, paths: tuple[str, str, str], as_app: str, as_machine: str, tokens: list[str]
) -> Cases:
    return {
        "Introspection": Case(
            provider, paths[0], lambda: [(as_app, f"token={t}") for t in tokens], '"active":true'
        ),
        "UserInfo": Case(
            provider, paths[1], lambda: [(f"Bearer {t}", "") for t in tokens], '"sub"', "GET"
        ),
        "Client credentials": _own_token(provider, paths[2], as_machine),
    }


def _own_token(provider: str, path: str, as_machine: str) -> Case:
    return Case(provider, path, lambda: [(as_machine, urlencode(_OWN_TOKEN))], '"access_token"')


def _writes(provider: str, path: str, as_app: str, codes: Any, *refresh_tokens: str) -> Cases:
    exchange = urlencode({"grant_type": "authorization_code", "redirect_uri": _REDIRECT_URI})
    refreshes = [(as_app, f"grant_type=refresh_token&refresh_token={t}") for t in refresh_tokens]
    return {
        "Code exchange": Case(
            provider,
            path,
            lambda: [(as_app, f"{exchange}&code={c}") for c in codes()],
            '"id_token"',
            single_use=True,
        ),
        "Refresh": Case(provider, path, lambda: refreshes, '"id_token"'),
    }


def _basic(client_id: str, secret: str | None) -> str:
    return "Basic " + base64.b64encode(f"{client_id}:{secret}".encode()).decode()


def _random(count: int) -> list[str]:
    return [secrets.token_urlsafe(24) for _ in range(count)]


def _later() -> Any:
    return timezone.now() + timedelta(hours=1)


def _member(demo: dict[str, Any]) -> Member:
    member = Member.objects.get(id=demo["member"]["member_id"])
    member.roles.set(Role.objects.filter(id="editor"))
    return member
