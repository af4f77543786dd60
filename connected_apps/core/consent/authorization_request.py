"""The authorization request, and its checks in order.

The consent page, the headless API, a push and the device endpoint all read their requests here.
"""

import json
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from typing import Any

from connected_apps.adapter import get_adapter
from connected_apps.conf import app_settings
from connected_apps.core.claims import identity
from connected_apps.core.consent import callbacks, claims_request, id_token_hints, pkce
from connected_apps.core.policy import picked_rows, rbac, resource_servers, scopes
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import step_up
from connected_apps.formats.grant_types import GrantType
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.picks import NO_PICKS, Changes, Picks
from connected_apps.models import Client, Grant
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import with_implied
from connected_apps.picking import declared

PROMPTS = ("none", "login", "consent", "select_account", "create")
#: All that the checks read, besides `client_id`, `resource` and `authorization_details`.
PARAMETERS = (
    *("redirect_uri", "response_type", "response_mode", "scope", "state", "nonce", "dpop_jkt"),
    *("code_challenge", "code_challenge_method", "organization_id", "prompt", "max_age", "claims"),
    *("acr_values", "id_token_hint", "login_hint", "ui_locales"),
)


class Via(Flag):
    """Where a request came in."""

    PAGE = auto()
    #: The headless API, before the member has answered and after.
    API_START = auto()
    API_SUBMIT = auto()
    API = API_START | API_SUBMIT
    DEVICE = auto()
    PUSH = auto()
    BACKCHANNEL = auto()


@dataclass(frozen=True)
class AuthorizationRequest:
    """A request that has passed every check which does not depend on the member."""

    client: Client
    wanted: Granted = field(default_factory=Granted)
    via: Via = Via.PAGE
    #: The client gets a refresh token even without the offline_access scope.
    stays_connected: bool = False
    code_challenge: str = ""
    #: The thumbprint of the only key that may exchange the code.
    dpop_jkt: str = ""
    #: If it was pushed.
    request_uri: str = ""
    nonce: str = ""
    prompt: frozenset[str] = frozenset()
    max_age: int | None = None
    #: The id, slug or external id of the organization, when the client chooses it.
    organization: str | None = None
    #: If any, the client wants one of these members.
    member_ids: frozenset[str] = frozenset()
    acr_values: tuple[str, ...] = ()
    requires_acr: bool = False
    #: For the host's login page.
    login_hints: Mapping[str, str] = field(default_factory=dict)
    grant_kind: Grant.Kind = Grant.Kind.CONSENT
    #: The member answers a page of ours, which has listed the scopes that they would grant.
    was_shown: bool = False
    #: The rows that the client asks for.
    preselected: Picks = NO_PICKS
    #: The member's answer: the choice that their page began from, and what they changed.
    picked_before: Picks | None = None
    picked: Changes = field(default_factory=dict)
    #: The same for the scopes about which the member wants to be asked each time.
    asks_before: frozenset[str] | None = None
    asks: Mapping[str, bool] = field(default_factory=dict)

    @property
    def scopes(self) -> tuple[str, ...]:
        return self.wanted.scopes

    def with_implied(self, scopes: Sequence[str]) -> tuple[str, ...]:
        """What the member agrees to. The tokens name no scope that the client did not ask for."""
        return with_implied(scopes, self.stays_connected)


def read(
    client: Client, parameters: Parameters, via: Via, request_uri: str = ""
) -> AuthorizationRequest:
    """Each check refuses, or returns the request with what it has learnt."""
    redirected = Via.PAGE | Via.API | Via.PUSH
    polled = Via.DEVICE | Via.BACKCHANNEL
    request = AuthorizationRequest(
        client, via=via, stays_connected=client.stays_connected, request_uri=request_uri
    )
    for check, where in (
        (_device_grant, Via.DEVICE),  # RFC 8628 3.1
        (_ciba, Via.BACKCHANNEL),  # OpenID CIBA Core 7.2
        (_response, redirected),  # RFC 6749 4.1.1, OpenID Connect Core 6
        (_pushed, Via.PAGE | Via.API),  # RFC 9126 6
        (_pkce, Via.PAGE | Via.API_SUBMIT | Via.PUSH),  # RFC 7636 4.4.1
        (_dpop_key, redirected),  # RFC 9449 10
        (_resource_and_scope, redirected | polled),  # RFC 8707 2.1, RFC 6749 3.3
        (_authorization_details, redirected | polled),  # RFC 9396 3
        (_claims, redirected),  # OpenID Connect Core 5.5
        (_step_up, redirected | polled),  # RFC 9470 4
        (_step_up_by_scope, redirected | polled),
        (_sign_in, redirected),  # OpenID Connect Core 3.1.2.1
        (_hinted_member, redirected),  # OpenID Connect Core 3.1.2.2
    ):
        if via in where:
            request = check(request, parameters)
    return replace(request, organization=parameters.get("organization_id"))


def to_keep(given: Parameters) -> dict[str, Any]:
    """The parameters that the checks read. They are named, so that no credential is stored."""
    kept: dict[str, Any] = given.pick(*PARAMETERS) | {"resource": given.resource_urls()}
    if declared() and (details := given.raw("authorization_details")):
        kept["authorization_details"] = details if isinstance(details, str) else json.dumps(details)
    return kept


def read_prompt(parameters: Parameters) -> frozenset[str]:
    prompt = frozenset((parameters.get("prompt") or "").lower().replace(",", " ").split())
    if unknown := prompt.difference(PROMPTS):  # It may be a demand, so it is not ignored.
        raise bad_request(f"The prompt {min(unknown)[:50]!a} is not one of {', '.join(PROMPTS)}.")
    if "none" in prompt and len(prompt) > 1:
        raise bad_request("prompt=none cannot be combined with another value.")
    return prompt


def _device_grant(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    if GrantType.DEVICE_CODE not in request.client.grant_types:
        raise Refusal(ErrorType.unauthorized_client, "This client is not allowed the device grant.")
    return request


def _ciba(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    if GrantType.CIBA not in request.client.grant_types:
        raise Refusal(ErrorType.unauthorized_client, "This client is not allowed CIBA.")
    given.require("scope")
    return request


def _response(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    """It asks for a code, in plain parameters, in a way that we can answer."""
    given.get("state")  # These two raise what `callbacks.read` had to let pass.
    callbacks.response_mode(request.client, given)
    if given.raw("request"):
        raise Refusal(ErrorType.request_not_supported)
    if given.raw("request_uri"):
        raise Refusal(ErrorType.request_uri_not_supported)
    if (response_type := given.require("response_type")) != "code":
        message = f"The response_type must be code, not {response_type[:50]!a}."
        raise Refusal(ErrorType.unsupported_response_type, message)
    if GrantType.AUTHORIZATION_CODE not in request.client.grant_types:
        raise Refusal(ErrorType.unauthorized_client)
    return request


def _pushed(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    if request.client.requires_push and not request.request_uri:
        raise Refusal(ErrorType.pushed_request_required)
    return request


def _dpop_key(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    dpop_jkt = given.get("dpop_jkt") or ""
    if not re.fullmatch(r"([A-Za-z0-9_-]{43})?", dpop_jkt):
        raise bad_request("The dpop_jkt must be a key's SHA-256 thumbprint, in base64url.")
    return replace(request, dpop_jkt=dpop_jkt)


def _pkce(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    sent = given.get("code_challenge"), given.get("code_challenge_method")
    return replace(request, code_challenge=pkce.read_challenge(request.client, *sent))


def _resource_and_scope(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    policy, strict = rbac.current_policy(), request.via in Via.API  # As Stytch's API is.
    servers = resource_servers.named(policy.version, given.resource_urls())
    scope = step_up.without_demands(given.get("scope") or "")
    wanted = scopes.for_members(request.client, policy, scope, servers, strict)
    return replace(request, wanted=wanted)


def _authorization_details(
    request: AuthorizationRequest, given: Parameters
) -> AuthorizationRequest:
    return replace(request, preselected=picked_rows.requested(given))


def _claims(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    """A requested claim becomes the scope that releases it, so the member sees it and consents."""
    wishes = claims_request.parse(given.get("claims") if "openid" in request.scopes else None)
    names = dict.fromkeys([*request.scopes, *identity.scopes_releasing(wishes.names)])
    return replace(
        request,
        wanted=replace(request.wanted, scopes=tuple(names)),
        member_ids=frozenset(wishes.values("sub")),
        acr_values=wishes.values("acr"),
        requires_acr=wishes.is_essential("acr") and bool(wishes.values("acr")),
        # Any age will do for an essential auth_time, as long as it is known.
        max_age=sys.maxsize if wishes.is_essential("auth_time") else None,
    )


def _step_up(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    """How recent and how strong the member's sign-in has to be."""
    acr_values = request.acr_values or tuple((given.get("acr_values") or "").split())
    max_age = given.get("max_age")
    if max_age is not None and not re.fullmatch(r"[0-9]{1,18}", max_age):
        raise bad_request(f"The max_age must be a number of seconds, not {max_age[:50]!a}.")
    return replace(
        request,
        max_age=request.max_age if max_age is None else int(max_age),
        acr_values=acr_values,
        requires_acr=request.requires_acr or _is_step_up(request, acr_values),
    )


def _step_up_by_scope(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    """The same demands, from a client that can only repeat the scopes of a challenge."""
    demand = step_up.StepUp.in_scope(given.get("scope") or "")
    ages = [age for age in (request.max_age, demand.max_age) if age is not None]
    request = replace(request, max_age=min(ages, default=None))
    if not (offered := [each for each in demand.acr_values if each in get_adapter().acr_values]):
        return request
    if request.requires_acr and not (offered := [a for a in offered if a in request.acr_values]):
        raise bad_request("No acr fits both the scope and the request's other parameters.")
    return replace(request, acr_values=tuple(offered), requires_acr=True)


def _sign_in(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    return replace(
        request,
        nonce=given.get("nonce") or "",
        prompt=read_prompt(given),
        login_hints=given.pick("login_hint", "ui_locales"),
    )


def _is_step_up(request: AuthorizationRequest, acr_values: Sequence[str]) -> bool:
    """To RFC 9470 5 they are a demand, and to OpenID Connect only a wish."""
    is_demand = "openid" not in request.scopes or app_settings().STRICT_ACR_VALUES
    return (
        is_demand and bool(acr_values) and not set(acr_values).isdisjoint(get_adapter().acr_values)
    )


def _hinted_member(request: AuthorizationRequest, given: Parameters) -> AuthorizationRequest:
    if (hint := given.get("id_token_hint")) is None:
        return request
    hinted = id_token_hints.read(hint, request.client.client_id).member_id
    if request.member_ids and hinted not in request.member_ids:
        raise bad_request("The id_token_hint and the claims parameter name different members.")
    return replace(request, member_ids=frozenset({hinted}))
