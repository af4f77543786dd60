"""Keycloak as a peer. KEYCLOAK_HOME names its unpacked distribution."""

import os
import secrets
import subprocess
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import requests

from benchmarks import servers

HOME = os.environ.get("KEYCLOAK_HOME", "")
ENDPOINTS = "/realms/benchmark/protocol/openid-connect"

_SCRIPT = str(Path(HOME, "bin", "kc.sh"))
_DAY = 86_400


def program(port: int, *, optimized: bool = True) -> list[str]:
    """Production mode, on loopback alone. `optimized` needs an earlier start without it."""
    return [
        *(_SCRIPT, "start", "--optimized" if optimized else "--db=postgres", "--log-level=error"),
        *("--hostname=http://127.0.0.1", "--http-enabled=true", f"--http-port={port}"),
        # By default it listens on every interface, and looks for a cluster to join.
        *("--http-host=127.0.0.1", "--http-management-host=127.0.0.1", "--cache=local"),
        # wrk hangs up in mid-request as a run ends, and each time this would log a traceback.
        "--log-level-org.keycloak.services.error.KeycloakErrorHandler=off",
    ]


def environment(database_url: str) -> dict[str, str]:
    url = urlsplit(database_url)
    return {
        "KC_DB_URL": f"jdbc:postgresql://{url.netloc.rpartition('@')[2]}{url.path}",
        "KC_DB_USERNAME": unquote(url.username or ""),
        "KC_DB_PASSWORD": unquote(url.password or ""),
    }


def seed(database_url: str, secret: str, count: int) -> list[str]:
    """Migrates the database, stores the clients and a user, and returns the user's tokens."""
    admin = {"KC_BOOTSTRAP_ADMIN_CLIENT_ID": "admin", "KC_BOOTSTRAP_ADMIN_CLIENT_SECRET": secret}
    first_start = partial(program, optimized=False)
    with servers.serve("keycloak", first_start, **environment(database_url), **admin) as server:

        def post(path: str, **arguments: Any) -> requests.Response:
            response = requests.post(server.url + path, timeout=60, **arguments)
            if not response.ok:
                raise SystemExit(f"Keycloak refused {path}: {response.text}")
            return response

        def token(path: str, client: str, **form: str) -> Any:
            return post(f"{path}/token", auth=(client, secret), data=form).json()

        master = ENDPOINTS.replace("benchmark", "master")
        bearer = token(master, "admin", grant_type="client_credentials")["access_token"]
        password = secrets.token_urlsafe()
        for path, resource in _resources(secret, password):
            post(
                f"/admin/realms{path}", json=resource, headers={"Authorization": f"Bearer {bearer}"}
            )

        # One session with many tokens, as the other providers have one grant.
        as_app = partial(token, ENDPOINTS, "app")
        first = as_app(grant_type="password", username="member", password=password, scope="openid")
        refresh = {"grant_type": "refresh_token", "refresh_token": first["refresh_token"]}
        return [as_app(**refresh)["access_token"] for _ in range(count)]


def version() -> str:
    lines = subprocess.check_output([_SCRIPT, "--version"], text=True).splitlines()
    return ", ".join(line for line in lines if line.startswith(("Keycloak", "JVM")))


def _resources(secret: str, password: str) -> list[tuple[str, dict[str, Any]]]:
    """The clients have only the scopes that the requests need, so no roles are worked out."""
    realm = {"realm": "benchmark", "enabled": True}
    lifetimes = ("accessTokenLifespan", "ssoSessionIdleTimeout", "ssoSessionMaxLifespan")
    client = {"secret": secret, "fullScopeAllowed": False, "optionalClientScopes": []}
    app = {
        "clientId": "app",
        "directAccessGrantsEnabled": True,
        "defaultClientScopes": ["basic", "email", "profile", "read:documents"],
        # A client may introspect only the tokens that name it in their audience.
        "protocolMappers": [
            {
                "name": "audience",
                "protocol": "openid-connect",
                "protocolMapper": "oidc-audience-mapper",
                "config": {"included.custom.audience": "app", "access.token.claim": "true"},
            }
        ],
    }
    machine = {
        "clientId": "machine",
        "serviceAccountsEnabled": True,
        "defaultClientScopes": ["read:documents"],
    }
    user = {
        "username": "member",
        "enabled": True,
        "email": "member@example.com",
        "emailVerified": True,
        "firstName": "Example",
        "lastName": "Member",
        "credentials": [{"type": "password", "value": password}],
    }
    return [
        ("", realm | dict.fromkeys(lifetimes, _DAY)),
        ("/benchmark/client-scopes", {"name": "read:documents", "protocol": "openid-connect"}),
        ("/benchmark/clients", client | app),
        ("/benchmark/clients", client | machine),
        ("/benchmark/users", user),
    ]
