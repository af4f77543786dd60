"""A customer's identity provider vouches that a client may act for a member (RFC 7523 2.1).

The assertion is an ID-JAG: draft-ietf-oauth-identity-assertion-authz-grant. It may be presented
again until it expires, so there is no refresh token.
"""

import time
from functools import partial
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.utils import timezone

from connected_apps import outbound
from connected_apps.core.consent import approval
from connected_apps.core.directory import trusted_issuers
from connected_apps.core.events import context
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.keys import key_sets
from connected_apps.core.policy import picked_rows, rbac, resource_servers, scopes
from connected_apps.core.policy.effective_access import MemberAccess, of_member_id
from connected_apps.core.storage import db, locks
from connected_apps.core.tokens.minting import Insert, Issuance
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import jwts
from connected_apps.formats.parameters import Parameters
from connected_apps.formats.public_keys import Invalid
from connected_apps.models import Authorization, Client, Grant, Member, Organization, TrustedIssuer
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import OFFLINE_ACCESS
from connected_apps.picking import declared

WHO_MAY = (
    "To present an assertion, a client must act for members, and be confidential or have a "
    "metadata document."
)
PROFILE = "urn:ietf:params:oauth:grant-profile:id-jag"
TYP = "oauth-id-jag+jwt"

_LONGEST_LIFE = 24 * 60 * 60
# For a client that proves nothing, so that whoever copies its assertion has little time to use it.
_UNPROVEN_MINUTES = 10


class _Match(NamedTuple):
    issuer: TrustedIssuer
    member: Member
    is_by_email: bool


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters
    encoded = parameters.require("assertion")

    try:
        jwt = jwts.read(encoded)
        _check_claims(jwt, client, request.dpop_jkt)
        if client.is_public and not request.is_signed:
            _check_fresh(jwt)
        match = _match(jwt, parameters.get("organization_id"))
    except Invalid as fault:
        raise fault.as_refusal(ErrorType.invalid_assertion, "assertion") from None

    access = _access(client, match, Parameters(jwt.claims), parameters)
    if access.requires_dpop and not request.dpop_jkt:  # The draft makes this an invalid_grant.
        message = "This client, or the resource that it asks for, needs a DPoP proof."
        raise Refusal(ErrorType.invalid_assertion, message)

    # Its acr is in the identity provider's own words, so only the time of sign-in carries over.
    signed_in = jwt.claims.get("auth_time")
    is_past = type(signed_in) is int and 0 < signed_in <= time.time() + jwts.CLOCK_SKEW
    family = Authorization(
        grant=Grant(),
        **access.effective.columns(),
        authentication={"auth_time": signed_in} if is_past else {},
        code_expires_at=timezone.now(),
        used_at=timezone.now(),
    )
    urls = list(access.resource_urls)
    return Issuance(
        access,
        family,
        redeem=partial(_record, match, jwt.claims, access, family),
        has_id_token=False,
        answer={"resource": urls if urls[1:] else urls[0]} if urls else {},
    )


def _check_claims(jwt: jwts.Jwt, client: Client, dpop_jkt: str) -> None:
    if jwt.typ != TYP:
        raise Invalid(f"Its typ must be {TYP}.")
    jwt.check_algorithm(client.algorithms)
    ours, named = context.issuer(), jwt.claims.get("aud")
    if named not in (ours, f"{ours}/", [ours], [f"{ours}/"]):
        raise Invalid(f"Its aud must be {ours}, alone.")
    if jwt.text("client_id") != client.client_id:
        raise Invalid("Its client_id is another client's.")
    if max(len(jwt.text(name)) for name in ("iss", "sub", "jti")) > 255:
        raise Invalid("Its iss, sub and jti have at most 255 characters each.")
    jwt.age("iat")
    jwt.check_begun()
    if jwt.age("exp") >= 0:
        raise Invalid("It has expired.")
    if -jwt.age("exp") > _LONGEST_LIFE:
        raise Invalid("Its exp is more than a day away.")
    if "resource" in jwt.claims and not Parameters(jwt.claims).resource_urls():
        raise Invalid("Its resource is empty, so it allows none.")
    if "cnf" in jwt.claims and not (dpop_jkt and jwt.claims["cnf"] == {"jkt": dpop_jkt}):
        raise Invalid("It is bound to a key. Send a DPoP proof made with that key.")
    if jwt.claims.get("authorization_details") and not declared():  # Or we could grant more.
        raise Invalid("Its authorization_details are not supported.")


def _check_fresh(jwt: jwts.Jwt) -> None:
    if "cnf" not in jwt.claims and jwt.age("iat") > _UNPROVEN_MINUTES * 60:
        raise Invalid(
            f"It is over {_UNPROVEN_MINUTES} minutes old, and the client did not authenticate. "
            "Get a new assertion."
        )


def _match(jwt: jwts.Jwt, organization: str | None) -> _Match:
    """Each issuer is tried with its own keys, and among its own organization's members."""
    tenant = jwt.text("tenant") if "tenant" in jwt.claims else ""
    named = TrustedIssuer.objects.filter(issuer=jwt.text("iss"), tenant=tenant, is_active=True)
    meant = jwt.text("aud_tenant") if "aud_tenant" in jwt.claims else None
    signers, cause = [], "None is enabled with this iss and this tenant."
    for name in filter(None, (meant, organization)):  # If both are given, they have to agree.
        named = named.filter(organization=Organization.find(name))
        cause = "None is enabled with this iss and this tenant in the organization that is named."
    # Any number of organizations may name this iss, and each could have a slow key server.
    patience = time.monotonic() + outbound.TIMEOUT_SECONDS
    for issuer in named.order_by("created_at"):
        try:
            key_sets.check_signature(issuer, jwt, _fetch if time.monotonic() < patience else None)
            signers.append(issuer)
        except Invalid as fault:
            cause = f"{fault} {fault.detail}"
    if not signers:
        # One answer for all causes, or anyone could ask which issuers our customers use.
        message = "No enabled trusted issuer has its iss, its tenant and the key that signed it."
        if meant:
            message += " Only those of the organization in its aud_tenant count."
        raise Invalid(message, detail=cause)
    found = [(issuer, *trusted_issuers.member_for(issuer, jwt.claims)) for issuer in signers]
    matches = [_Match(issuer, member, by_email) for issuer, member, by_email in found if member]
    if not matches:
        raise Invalid("No member is linked to its sub, or has that as their external id.")
    # Even if only one is active: a removal here must not move an agent to another organization.
    if len(matches) > 1:
        raise Invalid("It fits more than one member. Send organization_id.")
    return matches[0]


def _fetch(issuer: TrustedIssuer) -> Any:
    return outbound.get_json(issuer.jwks_uri, public_only=issuer.is_self_service)


def _access(client: Client, match: _Match, allowed: Parameters, asked: Parameters) -> MemberAccess:
    """What the assertion, the request, the member's roles and the resource all allow."""
    policy = rbac.current_policy()
    servers = resource_servers.named(policy.version, allowed.resource_urls())
    if allowed.raw("scope") is None:  # The identity provider has left the choice to us.
        most = (*scopes.DEFAULT_SCOPES, *match.issuer.requestable_scopes)
    else:
        most = scopes.parse(allowed.get("scope") or "", policy.defines)
    granted = Granted(tuple(name for name in most if name != OFFLINE_ACCESS))
    granted = granted.within(picked_rows.requested(allowed))
    access = of_member_id(client, match.member.id, granted.at(*(each.url for each in servers)))
    access.check()  # The client, the member and the organization, as they stand now.
    access = scopes.narrow(access, asked.get("scope"), "The assertion does not allow")
    access = scopes.bind(access, asked.resource_urls(), "The assertion does not allow")
    if not access.scopes:
        message = "The assertion allows no scope that the member's roles cover."
        raise Refusal(ErrorType.oauth_invalid_scope_requested, message)
    return access


def _record(
    match: _Match,
    claims: dict[str, Any],
    access: MemberAccess,
    family: Authorization,
    insert: Insert,
) -> None:
    with db.atomic():
        # Again under lock, or this could slip past a change that revokes the issuer's grants.
        locks.take(match.issuer, match.member, shared=[access.member.organization, access.client])
        issuer = TrustedIssuer.objects.filter(pk=match.issuer.pk, is_active=True).first()
        if issuer is None or trusted_issuers.member_for(issuer, claims)[0] != match.member:
            raise Refusal(ErrorType.trusted_issuer_disabled)
        if set(match.issuer.requestable_scopes) - set(issuer.requestable_scopes):
            message = "The issuer's scopes have just been changed. Send the assertion again."
            raise Refusal(ErrorType.invalid_assertion, message)
        if match.is_by_email:  # From now on, a change of address cannot move the subject.
            try:
                trusted_issuers.link(match.issuer, match.member, claims["sub"])
            except ValidationError as error:  # Another request has linked it meanwhile.
                raise Refusal(ErrorType.invalid_assertion, error.messages[0]) from None
        approval.record_managed(family, access, match.issuer)
        insert()
