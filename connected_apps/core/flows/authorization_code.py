"""Exchanging an authorization code, once (RFC 6749 4.1.3)."""

from connected_apps.core.consent import pkce
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.tokens import families, possession
from connected_apps.core.tokens.minting import Issuance
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import uris


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters
    # RFC 6749 4.1.3: the code was issued to this client.
    found = families.by_code(parameters.require("code"), client)
    if found is None:
        raise Refusal(ErrorType.idp_auth_code_not_found)
    family, access = found

    # RFC 7636 4.6
    pkce.check_verifier(client, family.code_challenge, parameters.get("code_verifier"))

    possession.check_key(family.dpop_jkt, request.dpop_jkt)  # RFC 9449 10

    # RFC 6749 4.1.3. PKCE binds the code to its request as well, so OAuth 2.1 leaves this out.
    sent = parameters.get("redirect_uri")
    if sent is None and family.redirect_uri and not family.code_challenge:
        raise bad_request("The redirect_uri parameter is missing.")
    named = [family.redirect_uri] if family.redirect_uri else client.redirect_uris
    if not named or (sent and uris.with_root_path(sent) not in map(uris.with_root_path, named)):
        raise Refusal(ErrorType.redirect_uri_mismatch, value=sent or "")

    # A replay is looked for only now, or anyone who saw a public client's spent code could end
    # that code's tokens.
    return families.first_tokens(family, access, parameters.resource_urls())
