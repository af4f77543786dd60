"""A client proves who it is with a JWT that it has signed: private_key_jwt (RFC 7523 3)."""

from collections.abc import Callable, Collection

from connected_apps.core.events import context, metrics
from connected_apps.core.keys import key_sets
from connected_apps.core.storage import single_use
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import jwts
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.public_keys import Invalid
from connected_apps.models import Client

TYPE = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

_LONGEST_LIFE = 60 * 60  # Authlib's default.
_NEEDED = ["jwks", "jwks_uri", "fetched_jwks", "token_endpoint_auth_signing_alg", "creation_method"]


#: Gives the URLs of the token endpoint, and of the endpoint that was called.
Urls = Callable[[], Collection[str]]


def read(parameters: Parameters) -> jwts.Jwt | None:
    if (encoded := parameters.get("client_assertion")) is None:
        return None
    if parameters.get("client_assertion_type") != TYPE:
        raise Refusal(ErrorType.invalid_client, f"The client_assertion_type must be {TYPE}.")
    try:
        jwt = jwts.read(encoded)
        if jwt.text("iss") != jwt.text("sub"):
            raise Invalid("Its iss and its sub must both be the client's id.")
    except Invalid as fault:
        raise fault.as_refusal(ErrorType.invalid_client, "client_assertion") from None
    return jwt


def check(client: Client, jwt: jwts.Jwt, urls: Urls, fetch: key_sets.Fetch) -> None:
    client.refresh_from_db(fields=_NEEDED)  # Other methods do without these.
    pinned = client.token_endpoint_auth_signing_alg
    try:
        jwt.check_algorithm([pinned] if pinned else client.algorithms)
        _check_audience(client, jwt.claims.get("aud"), urls)
        jti, seconds_left = jwt.text("jti"), jwts.CLOCK_SKEW - jwt.age("exp")
        if jwt.age("exp") >= 0:
            raise Invalid("It has expired. Make one for each request.")
        if -jwt.age("exp") > _LONGEST_LIFE + jwts.CLOCK_SKEW:
            raise Invalid("Its exp is more than an hour away.")
        jwt.check_begun()
        key_sets.check_signature(client, jwt, fetch)
        if not single_use.spend(client.id, jti, seconds_left):
            metrics.count("replays", credential="client_assertion")
            raise Invalid("Its jti was used before. Make one for each request.")
    except Invalid as fault:
        raise fault.as_refusal(ErrorType.invalid_client, "client_assertion") from None


def _check_audience(client: Client, named: object, urls: Urls) -> None:
    issuer = context.issuer()
    if named == issuer:
        return
    if client.fapi:  # FAPI 2.0 5.3.2.1
        raise Invalid(f"Its aud must be the string {issuer}.")
    # One that is also for another server could be brought here by that server.
    ours = (issuer, f"{issuer}/", *urls())
    if not named or not all(
        each in ours for each in (named if isinstance(named, list) else [named])
    ):
        raise Invalid(f"Its aud must be {issuer}, and name no other server.")
