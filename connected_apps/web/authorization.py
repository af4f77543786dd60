"""Reading an authorization request (RFC 6749 4.1.1, OpenID Connect Core 3.1.2.1)."""

import re

from connected_apps.core import scopes
from connected_apps.core.callbacks import Callback
from connected_apps.core.consent import AuthorizationRequest
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client
from connected_apps.toolkit import engine
from connected_apps.web.parameters import Parameters

PROMPTS = ("none", "login", "consent", "select_account")
RESPONSE_MODES = ("query",)


def read_callback(parameters: Parameters) -> Callback:
    """What this refuses must never be redirected (RFC 6749 4.1.2.1)."""
    client = Client.objects.filter(id=parameters.require("client_id")).first()
    if client is None:
        raise Refusal(ErrorType.idp_client_not_found)
    if not client.is_active:
        raise Refusal(ErrorType.connected_app_disabled)
    try:
        state = parameters.get("state")
    except Refusal:
        state = None  # read_request tells the client what is wrong with it.
    return Callback(client, parameters.require("redirect_uri"), state)


def read_request(
    callback: Callback, parameters: Parameters, *, checks_pkce: bool = True
) -> AuthorizationRequest:
    parameters.get("state")
    if parameters.raw("request"):
        raise Refusal(ErrorType.request_not_supported)
    if parameters.raw("request_uri"):
        raise Refusal(ErrorType.request_uri_not_supported)
    if parameters.get("response_mode") not in (None, *RESPONSE_MODES):
        raise bad_request(f"The response_mode must be {' or '.join(RESPONSE_MODES)}.")
    known = parameters.pick("response_type", "scope", "code_challenge", "code_challenge_method")
    requested = engine.validate_authorization(callback, known, checks_pkce=checks_pkce)
    servers = scopes.resource_servers(parameters.resources())
    return AuthorizationRequest(
        callback=callback,
        scopes=scopes.accepted_by(servers, requested),
        resources=servers,
        code_challenge=known.get("code_challenge", ""),
        nonce=parameters.get("nonce") or "",
        prompt=_prompt(parameters.get("prompt") or ""),
        max_age=_max_age(parameters.get("max_age")),
        organization=parameters.get("organization_id"),
    )


def _prompt(value: str) -> frozenset[str]:
    prompt = frozenset(value.split())
    if not prompt <= set(PROMPTS):
        raise bad_request(f"The prompt values are {', '.join(PROMPTS)}.")
    if "none" in prompt and len(prompt) > 1:
        raise bad_request("prompt=none cannot be combined with another value.")
    return prompt


def _max_age(value: str | None) -> int | None:
    if value is None:
        return None
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise bad_request("The max_age must be a number of seconds.")
    return int(value)
