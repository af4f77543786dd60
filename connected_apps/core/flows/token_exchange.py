"""A service gets a token for the next one, to act for a member; or a client narrows its own.

RFC 8693. The new token is never worth more than the old, and ends with it.
"""

from datetime import timedelta
from functools import partial
from typing import Any

from django.utils import timezone

from connected_apps.core.events import audit
from connected_apps.core.flows.token_request import TokenRequest
from connected_apps.core.policy import resource_servers, scopes
from connected_apps.core.policy.effective_access import Access, MemberAccess, of_member_id
from connected_apps.core.storage import db, locks
from connected_apps.core.tokens import chains
from connected_apps.core.tokens.access_tokens import PresentedAccessToken
from connected_apps.core.tokens.minting import Insert, Issuance
from connected_apps.errors import ErrorType, Refusal, bad_request
from connected_apps.formats import limits
from connected_apps.models import AccessToken, Client
from connected_apps.models.rbac import FULL_ACCESS, OFFLINE_ACCESS

_ACCESS_TOKEN = "urn:ietf:params:oauth:token-type:access_token"
_TYPES = (_ACCESS_TOKEN, "urn:ietf:params:oauth:token-type:jwt")  # Ours are both.


def check(request: TokenRequest) -> Issuance:
    client, parameters = request.client, request.parameters
    token = parameters.require("subject_token")

    # RFC 8693 2.1
    wanted_type = parameters.get("requested_token_type") or _ACCESS_TOKEN
    if parameters.require("subject_token_type") not in _TYPES or wanted_type not in _TYPES:
        raise bad_request(f"The only token type that is exchanged or issued is {_ACCESS_TOKEN}.")
    if parameters.raw("actor_token") or parameters.raw("actor_token_type"):
        raise bad_request("Send no actor_token: the client that authenticates is the actor.")
    urls = [*parameters.resource_urls(), *parameters.resource_urls("audience")]

    # RFC 8693 2.2.2. A client with no right to the token learns nothing about it.
    found = PresentedAccessToken.find(token, "family")
    sources = _sources(client, found.access) if found else {}
    if found is None or not (sources or found.access.client.id == client.id):
        raise Refusal(ErrorType.invalid_subject_token)
    stored, subject = found.stored, found.access
    try:
        found.check()
    except Refusal as cause:
        raise Refusal(ErrorType.invalid_subject_token, cause.message) from None
    if stored.expires_at - timezone.now() < timedelta(seconds=2):  # Too short to be of use.
        raise Refusal(ErrorType.invalid_subject_token, ErrorType.token_expired.meaning)
    if len(found.hops) >= limits.EXCHANGES:
        message = f"The subject_token has come through {limits.EXCHANGES} exchanges already."
        raise Refusal(ErrorType.invalid_subject_token, message)

    via, access = _destination(client, subject, sources, urls)
    access = scopes.narrow(access, parameters.get("scope"), "The subject_token lacks")
    access = scopes.bind(access, access.resource_urls)  # The target accepts some of it.
    if not access.scopes:
        raise Refusal(ErrorType.oauth_invalid_scope_requested, "No scope is left to pass on.")

    # A binding is never dropped. A service has checked the member's proof, and brings its own key.
    if stored.dpop_jkt and not (request.dpop_jkt if via else request.dpop_jkt == stored.dpop_jkt):
        which = "a key of this client's" if via else "that key"
        message = f"The subject_token is bound to a key. Send a DPoP proof made with {which}."
        raise Refusal(ErrorType.invalid_dpop_proof, message)

    act = found.claims().get("act")
    if via:  # RFC 8693 4.1
        act = {"sub": client.client_id, **({"act": act} if act else {})}
    return Issuance(
        access,
        stored.authorization,
        redeem=partial(_record, stored, access, act if via else None),
        has_id_token=False,
        exchanged_from=[*(stored.exchanged_from or ()), [stored.pk, via]],
        not_after=stored.expires_at,
        act=act,
        answer={"issued_token_type": wanted_type},  # RFC 8693 2.2.1
    )


def _sources(client: Client, subject: Access) -> dict[str, frozenset[str]]:
    """{a server that the token is bound to and that lists the client: what it may call}"""
    if client.is_public or subject.member is None:
        return {}
    targets = partial(resource_servers.exchange_targets, subject.policy.version)
    return {url: found for url in subject.resource_urls if (found := targets(url, client.id))}


def _destination(
    client: Client, subject: Access, sources: dict[str, frozenset[str]], urls: list[str]
) -> tuple[str, Access]:
    """The server that the client acts as, or "" for itself; and all that it could have."""
    named = [server.url for server in resource_servers.named(subject.policy.version, urls)]
    is_own = subject.client.id == client.id
    if is_own and not (sources and set(named) - set(subject.resource_urls)):
        own = _passable(subject, keeps_full_access=True)
        return "", scopes.bind(own, urls, "The subject_token is not for")

    if not named and len(every := set().union(*sources.values())) == 1:
        named = list(every)
    for source in sources:
        passed = _passable(subject.at(source), keeps_full_access=False).granted
        access = of_member_id(client, subject.subject, passed.delegated_to(named))
        if named and chains.may_delegate(source, access):
            _check_allowed(access)
            return source, access.following(subject)
    allowed = " or ".join(sorted(set().union(*sources.values())))
    raise Refusal(ErrorType.invalid_target, f"The resource has to be {allowed}.")


def _check_allowed(access: MemberAccess) -> None:
    if not access.is_allowed_by_organization:
        message = ErrorType.connected_app_not_allowed_for_org.meaning
        raise Refusal(ErrorType.invalid_subject_token, message)


def _passable(access: Access, *, keeps_full_access: bool) -> Access:
    """Another client gets what full_access stands for, since it may not hold that itself."""
    held = [scope for scope in access.scopes if scope != OFFLINE_ACCESS]
    if FULL_ACCESS in held and not keeps_full_access:
        held.remove(FULL_ACCESS)
        held += filter(access.covers, access.policy.scopes)
    return access.with_scopes(held)


def _record(subject: AccessToken, access: Access, act: Any, insert: Insert) -> None:
    with db.atomic():
        if subject.authorization and access.member:
            # Again under lock, or the token could slip past a block, and outlive it.
            locks.take(shared=[access.member.organization, access.client, subject.authorization])
            _check_allowed(of_member_id(access.client, access.subject, access.granted))
        insert()
        if act and subject.authorization:
            facts = {"act": act, "scopes": access.scopes, "resources": list(access.resource_urls)}
            audit.record("token.exchanged", subject.authorization.grant, **facts)
