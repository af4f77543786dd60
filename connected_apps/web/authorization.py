"""Reading an authorization request (RFC 6749 4.1.1, OpenID Connect Core 3.1.2.1)."""

import re
import sys
from contextlib import suppress

from connected_apps import uris
from connected_apps.core import claims, id_token_hints, resource_servers, scopes
from connected_apps.core.callbacks import Callback
from connected_apps.core.consent import AuthorizationRequest
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client
from connected_apps.toolkit import engine
from connected_apps.web import claims_request, client_ids
from connected_apps.web.claims_request import ClaimsRequest
from connected_apps.web.parameters import Parameters

PROMPTS = ("none", "login", "consent", "select_account")
RESPONSE_MODES = ("query", "form_post")


def read_callback(parameters: Parameters) -> Callback:
    """What this refuses must never be redirected (RFC 6749 4.1.2.1)."""
    client = client_ids.resolve(parameters.require("client_id"))
    redirect_uri = parameters.require("redirect_uri")
    state, mode = None, "query"
    # If one of these is bad, read_request tells the client so.
    with suppress(Refusal):
        state = parameters.get("state")
    with suppress(Refusal):
        mode = _response_mode(parameters, redirect_uri)
    return Callback(client, redirect_uri, state, mode)


def read_request(
    callback: Callback, parameters: Parameters, *, checks_pkce: bool = True
) -> AuthorizationRequest:
    # These two raise what read_callback had to let pass.
    parameters.get("state")
    _response_mode(parameters, callback.redirect_uri)
    if parameters.raw("request"):
        raise Refusal(ErrorType.request_not_supported)
    if parameters.raw("request_uri"):
        raise Refusal(ErrorType.request_uri_not_supported)
    known = parameters.pick("response_type", "scope", "code_challenge", "code_challenge_method")
    requested = engine.validate_authorization(callback, known, checks_pkce=checks_pkce)
    servers = resource_servers.named(parameters.resources())

    # A requested claim becomes the scope that releases it, so the member sees it and consents.
    wishes = claims_request.parse(parameters.get("claims") if "openid" in requested else None)
    requested = tuple(dict.fromkeys([*requested, *claims.scopes_releasing(wishes.names)]))
    acr_values = wishes.values("acr") or tuple((parameters.get("acr_values") or "").split())
    return AuthorizationRequest(
        client=callback.client,
        scopes=scopes.accepted_by(servers, requested),
        resources=servers,
        code_challenge=known.get("code_challenge", ""),
        nonce=parameters.get("nonce") or "",
        prompt=_prompt(parameters.get("prompt") or ""),
        max_age=_max_age(parameters.get("max_age"), wishes),
        organization=parameters.get("organization_id"),
        member_ids=_member_ids(parameters.get("id_token_hint"), wishes, callback.client),
        acr_values=acr_values,
        requires_acr=wishes.is_essential("acr") and bool(wishes.values("acr")),
        login_hints=parameters.pick("login_hint", "ui_locales")
        | ({"acr_values": " ".join(acr_values)} if acr_values else {}),
    )


def _response_mode(parameters: Parameters, redirect_uri: str) -> str:
    mode = parameters.get("response_mode") or "query"
    if mode not in RESPONSE_MODES:
        raise bad_request(f"The response_mode must be {' or '.join(RESPONSE_MODES)}.")
    if mode == "form_post" and uris.has_private_scheme(redirect_uri):
        raise bad_request("A form cannot be posted to a private scheme.")
    return mode


def _prompt(value: str) -> frozenset[str]:
    prompt = frozenset(value.split())
    if not prompt <= set(PROMPTS):
        raise bad_request(f"The prompt values are {', '.join(PROMPTS)}.")
    if "none" in prompt and len(prompt) > 1:
        raise bad_request("prompt=none cannot be combined with another value.")
    return prompt


def _max_age(value: str | None, wishes: ClaimsRequest) -> int | None:
    if value is None:  # Any age will do for an essential auth_time, as long as it is known.
        return sys.maxsize if wishes.is_essential("auth_time") else None
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise bad_request("The max_age must be a number of seconds.")
    return int(value)


def _member_ids(hint: str | None, wishes: ClaimsRequest, client: Client) -> frozenset[str]:
    wanted = frozenset(wishes.values("sub"))
    if hint is None:
        return wanted
    hinted = id_token_hints.read(hint, client.client_id).member_id
    if wanted and hinted not in wanted:
        raise bad_request("The id_token_hint and the claims parameter name different members.")
    return frozenset({hinted})
