"""This provider as a security scheme in the host's own OpenAPI document."""

from contextlib import nullcontext
from typing import Any

from django.db import DatabaseError
from django.http import HttpRequest

from connected_apps.core.policy import rbac
from connected_apps.models import Client
from connected_apps.web import serving


def policy() -> rbac.Policy:
    try:
        return rbac.current_policy()
    except DatabaseError:  # A document is often generated where there is no database.
        return rbac.Policy(None, {}, {}, {}, {}, ())


def definition(request: HttpRequest | None) -> dict[str, Any]:
    current = policy()
    with serving.serve(request) if request else nullcontext():
        flow = {
            "tokenUrl": serving.public_url("token"),
            "scopes": {scope: current.describe(scope) for scope in current.scopes},
        }
        flows = {
            "authorizationCode": {"authorizationUrl": serving.authorization_endpoint(), **flow}
        }
    if current.scopes and Client.objects.filter(type=Client.Type.MACHINE).exists():
        flows["clientCredentials"] = flow
    return {"type": "oauth2", "flows": flows}
