"""Requests for a client's developer to try, ready to paste."""

import secrets
import shlex

from connected_apps.core.consent import pkce
from connected_apps.core.policy import scopes
from connected_apps.formats import uris
from connected_apps.models import Client
from connected_apps.web import serving


def example(client: Client) -> dict[str, str]:
    if client.is_machine:
        return {"curl": _curl(client, "-d grant_type=client_credentials")}
    if not client.redirect_uris:
        return {}
    redirect_uri, verifier = client.redirect_uris[0], secrets.token_urlsafe(32)
    request = {
        "response_type": "code",
        "client_id": client.client_id,
        "redirect_uri": redirect_uri,
        "scope": " ".join(scopes.DEFAULT_SCOPES),
        "code_challenge": pkce.challenge_of(verifier),
        "code_challenge_method": pkce.METHOD,
    }
    return {
        "authorization_url": uris.with_query(serving.authorization_endpoint(), request),
        "curl": _curl(
            client,
            "-d grant_type=authorization_code",
            '-d "code=$CODE"',
            f"-d code_verifier={verifier}",
            "--data-urlencode " + shlex.quote(f"redirect_uri={redirect_uri}"),
        ),
    }


def _curl(client: Client, *arguments: str) -> str:
    client_id = shlex.quote(client.client_id)
    identity = (
        f"-d client_id={client_id}" if client.is_public else f'-u {client_id}:"$CLIENT_SECRET"'
    )
    return " \\\n  ".join(
        [f"curl {shlex.quote(serving.public_url('token'))}", identity, *arguments]
    )
