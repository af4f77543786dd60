"""Reading an authorization request (RFC 6749 4.1.1, OpenID Connect Core 3.1.2.1)."""

import re
import sys
from contextlib import suppress

from connected_apps import uris
from connected_apps.core import claims, id_token_hints, pkce, rbac, resource_servers, scopes
from connected_apps.core.callbacks import Callback
from connected_apps.core.consent import AuthorizationRequest
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.models import Client
from connected_apps.web import claims_request, client_ids
from connected_apps.web.claims_request import ClaimsRequest
from connected_apps.web.parameters import Parameters

PROMPTS = ("none", "login", "consent", "select_account", "create")
RESPONSE_MODES = ("query", "form_post")


def read_callback(parameters: Parameters) -> Callback:
    """What this refuses must never be redirected (RFC 6749 4.1.2.1)."""
    client = client_ids.resolve(parameters.require("client_id"))
    is_implied = parameters.get("redirect_uri") is None and _may_omit_redirect_uri(
        client, parameters
    )
    redirect_uri = client.redirect_uris[0] if is_implied else parameters.require("redirect_uri")
    state, mode = None, "query"
    # If one of these is bad, read_request tells the client so.
    with suppress(Refusal):
        state = parameters.get("state")
    with suppress(Refusal):
        mode = _response_mode(parameters, redirect_uri)
    return Callback(client, redirect_uri, state, mode, is_implied)


def read_request(
    callback: Callback, parameters: Parameters, *, checks_pkce: bool = True, strict: bool = False
) -> AuthorizationRequest:
    """`strict` refuses a scope that would otherwise be left out."""
    # These two raise what read_callback had to let pass.
    parameters.get("state")
    _response_mode(parameters, callback.redirect_uri)
    if parameters.raw("request"):
        raise Refusal(ErrorType.request_not_supported)
    if parameters.raw("request_uri"):
        raise Refusal(ErrorType.request_uri_not_supported)
    client, policy = callback.client, rbac.current_policy()
    if (response_type := parameters.require("response_type")) != "code":
        message = f"The response_type must be code, not {response_type[:50]!a}."
        raise Refusal(ErrorType.unsupported_response_type, message)
    if "authorization_code" not in client.grant_types:
        raise Refusal(ErrorType.unauthorized_client)
    sent = parameters.get("code_challenge"), parameters.get("code_challenge_method")
    challenge = pkce.read_challenge(client, *sent) if checks_pkce else ""
    servers = resource_servers.named(policy.version, parameters.resources())
    requested = scopes.for_members(client, policy, parameters.get("scope"), servers, strict=strict)
    # A requested claim becomes the scope that releases it, so the member sees it and consents.
    wishes = claims_request.parse(parameters.get("claims") if "openid" in requested else None)
    requested = tuple(dict.fromkeys([*requested, *claims.scopes_releasing(wishes.names)]))
    acr_values = wishes.values("acr") or tuple((parameters.get("acr_values") or "").split())
    return AuthorizationRequest(
        client=callback.client,
        scopes=requested,
        resources=servers,
        code_challenge=challenge,
        stays_connected=client.stays_connected,
        nonce=parameters.get("nonce") or "",
        prompt=read_prompt(parameters),
        max_age=_max_age(parameters.get("max_age"), wishes),
        organization=parameters.get("organization_id"),
        member_ids=_member_ids(parameters.get("id_token_hint"), wishes, callback.client),
        acr_values=acr_values,
        requires_acr=wishes.is_essential("acr") and bool(wishes.values("acr")),
        login_hints=parameters.pick("login_hint", "ui_locales")
        | ({"acr_values": " ".join(acr_values)} if acr_values else {}),
    )


def _may_omit_redirect_uri(client: Client, parameters: Parameters) -> bool:
    """RFC 6749 3.1.2.3 allows that, and OpenID Connect Core 3.1.2.1 does not."""
    return len(client.redirect_uris) == 1 and "openid" not in (parameters.get("scope") or "")


def _response_mode(parameters: Parameters, redirect_uri: str) -> str:
    mode = parameters.get("response_mode") or "query"
    if mode not in RESPONSE_MODES:
        raise bad_request(
            f"The response_mode must be {' or '.join(RESPONSE_MODES)}, not {mode[:50]!a}."
        )
    if mode == "form_post" and uris.has_private_scheme(redirect_uri):
        raise bad_request("A form cannot be posted to a private scheme.")
    return mode


def read_prompt(parameters: Parameters) -> frozenset[str]:
    prompt = frozenset((parameters.get("prompt") or "").lower().replace(",", " ").split())
    if unknown := prompt.difference(PROMPTS):  # It may be a demand, so it is not ignored.
        raise bad_request(f"The prompt {min(unknown)[:50]!a} is not one of {', '.join(PROMPTS)}.")
    if "none" in prompt and len(prompt) > 1:
        raise bad_request("prompt=none cannot be combined with another value.")
    return prompt


def _max_age(value: str | None, wishes: ClaimsRequest) -> int | None:
    if value is None:  # Any age will do for an essential auth_time, as long as it is known.
        return sys.maxsize if wishes.is_essential("auth_time") else None
    if not re.fullmatch(r"[0-9]{1,18}", value):
        raise bad_request(f"The max_age must be a number of seconds, not {value[:50]!a}.")
    return int(value)


def _member_ids(hint: str | None, wishes: ClaimsRequest, client: Client) -> frozenset[str]:
    wanted = frozenset(wishes.values("sub"))
    if hint is None:
        return wanted
    hinted = id_token_hints.read(hint, client.client_id).member_id
    if wanted and hinted not in wanted:
        raise bad_request("The id_token_hint and the claims parameter name different members.")
    return frozenset({hinted})
