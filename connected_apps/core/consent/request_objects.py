"""A client with keys sends its authorization request as a signed JWT (RFC 9101)."""

import json
from typing import Any

from connected_apps.core.consent.authorization_request import to_keep
from connected_apps.core.events import context
from connected_apps.core.keys import key_sets
from connected_apps.errors import ErrorType
from connected_apps.formats import jwts, limits
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.public_keys import Invalid
from connected_apps.models import Client


def read(client: Client, given: Parameters, fetch: key_sets.Fetch) -> dict[str, Any] | None:
    """The object's parameters, which are the only ones that count (RFC 9101 5).

    None if there is no object, or if the client has no keys, which the request's checks refuse.
    """
    if not (given.raw("request") and client.has_keys) or given.raw("request_uri"):
        return None
    try:
        jwt = jwts.read(given.require("request"), limits.PROOF_LENGTH)
        jwt.check_algorithm(client.algorithms)
        _check_claims(client, jwt)
        key_sets.check_signature(client, jwt, fetch)
    except Invalid as fault:
        raise fault.as_refusal(ErrorType.invalid_request_object, "request object") from None
    inner = Parameters({name: _as_parameter(value) for name, value in jwt.claims.items()})
    return inner.pick("client_id") | to_keep(inner)


def way_back(given: Parameters) -> dict[str, Any]:
    """How the client expects to be told that its object is refused. No signature vouches for it."""
    claims = jwts.unverified_claims(str(given.raw("request"))[: limits.PROOF_LENGTH])
    return {name: claims[name] for name in ("state", "response_mode") if name in claims}


def _check_claims(client: Client, jwt: jwts.Jwt) -> None:
    claims, issuer = jwt.claims, context.issuer()
    if {jwt.text("client_id"), str(claims.get("iss", client.client_id))} != {client.client_id}:
        raise Invalid("Its client_id and its iss must be this client's id.")
    if issuer not in (audience if isinstance(audience := claims.get("aud"), list) else [audience]):
        raise Invalid(f"Its aud must name {issuer}.")
    # With a sub, whoever saw the object in a URL could use it as a client assertion (10.8).
    if stray := claims.keys() & {"sub", "request", "request_uri"}:
        raise Invalid(f"It cannot have the claim {min(stray)}.")
    if "exp" in claims and jwt.age("exp") > jwts.CLOCK_SKEW:
        raise Invalid("It has expired. Make one for each request.")
    jwt.check_begun()


def _as_parameter(value: Any) -> Any:
    """`max_age` is a number here, and `claims` is an object."""
    return json.dumps(value) if type(value) in (int, dict) else value
