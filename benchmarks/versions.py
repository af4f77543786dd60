"""What exactly was measured."""

import json
import platform
import subprocess
from collections.abc import Callable, Iterable
from importlib.metadata import version

from django.db import connection

from benchmarks import keycloak, servers

_PACKAGES = ("Django", "djangorestframework", "psycopg", "cryptography", "granian")


def show(providers: Iterable[str]) -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT current_setting('server_version'), current_setting('fsync')")
        print("- PostgreSQL {}, fsync {}".format(*cursor.fetchone()))
    for provider in providers:
        if provider in _VERSIONS:
            print(f"- {_VERSIONS[provider]()}")


def _packages(*names: str) -> str:
    return ", ".join(f"{name} {version(name)}" for name in names)


def _node() -> str:
    package = servers.NODE_PROJECT / "node_modules" / "oidc-provider" / "package.json"
    runtime = subprocess.check_output([servers.NODE, "--version"], text=True).strip()
    return f"node-oidc-provider {json.loads(package.read_text())['version']}, Node.js {runtime}"


_VERSIONS: dict[str, Callable[[], str]] = {
    "ours": lambda: f"Python {platform.python_version()}, {_packages(*_PACKAGES)}",
    "node": _node,
    "keycloak": keycloak.version,
    "dot": lambda: _packages("django-oauth-toolkit", "oauthlib"),
    "allauth": lambda: _packages("django-allauth"),
}
