"""Requests for a client's developer to try, ready to paste."""

import secrets
import shlex
from itertools import starmap
from typing import Any
from urllib.parse import quote

from django.utils.translation import gettext as _

from connected_apps.conf import app_settings
from connected_apps.core.clients import assertions
from connected_apps.core.consent import pkce
from connected_apps.core.events import context
from connected_apps.core.policy import scopes
from connected_apps.formats import uris
from connected_apps.models import Client
from connected_apps.web import serving

_VARIABLES = ("$ACCESS_TOKEN", "$CLIENT_ASSERTION", "$CODE", "$DEVICE_CODE", "$REFRESH_TOKEN")


def endpoints() -> list[tuple[Any, str]]:
    return [
        (_("Issuer"), context.issuer()),
        (_("Discovery"), serving.public_url("openid-configuration")),
        (_("Authorization"), serving.authorization_endpoint()),
        *[(_("Pushed requests"), serving.public_url("par"))] * app_settings().takes_pushed_requests,
        (_("Token"), serving.public_url("token")),
        (_("Device authorization"), serving.public_url("device-authorization")),
        (_("UserInfo"), serving.public_url("userinfo")),
        (_("Introspection"), serving.public_url("introspect")),
        (_("Revocation"), serving.public_url("revoke")),
        (_("Sign-out"), serving.public_url("logout")),
        (_("JWKS"), serving.public_url("jwks")),
    ]


def example(client: Client) -> dict[str, str]:
    if client.is_machine:
        return {"curl": curl(client, "token", grant_type="client_credentials")}
    if not client.redirect_uris or client.requires_push:
        return {}
    request, exchange = code_flow(client, scope=" ".join(scopes.DEFAULT_SCOPES))
    return {
        "authorization_url": uris.with_query(serving.authorization_endpoint(), request),
        "curl": curl(client, "token", **exchange),
    }


def code_flow(client: Client, **asked: str) -> tuple[dict[str, str], dict[str, str]]:
    """The parameters of an authorization request, and of the exchange of its code."""
    redirect_uri, verifier = client.redirect_uris[0], secrets.token_urlsafe(32)
    request = {
        "response_type": "code",
        "client_id": client.client_id,
        "redirect_uri": redirect_uri,
        **asked,
        "state": secrets.token_urlsafe(12),
        "code_challenge": pkce.challenge_of(verifier),
        "code_challenge_method": pkce.METHOD,
    }
    exchange = {"grant_type": "authorization_code", "code": "$CODE", "code_verifier": verifier}
    return request, exchange | {"redirect_uri": redirect_uri}


def curl(client: Client, route: str, **fields: str) -> str:
    client_id = shlex.quote(client.client_id)
    if client.is_public:
        lines = [f"-d client_id={client_id}"]
    elif client.has_secret and not client.fapi:
        lines = [f'-u {client_id}:"$CLIENT_SECRET"']
    else:
        lines = []
        fields |= {
            "client_assertion_type": assertions.TYPE,
            "client_assertion": "$CLIENT_ASSERTION",
        }
    if route == "token" and client.requires_dpop:
        lines += ['-H "DPoP: $DPOP_PROOF"']
    command = f"curl {shlex.quote(serving.public_url(route))}"
    return " \\\n  ".join([command, *lines, *starmap(_field, fields.items())])


def _field(name: str, value: str) -> str:
    if value in _VARIABLES:
        return f'-d "{name}={value}"'
    option = "-d" if quote(value, safe=":") == value else "--data-urlencode"
    return f"{option} {shlex.quote(f'{name}={value}')}"
