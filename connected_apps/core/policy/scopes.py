"""The `scope` and `resource` parameters.

A client that asks for more than it can have gets what it can have, and the token's `scope` says
what that is (RFC 6749 3.3). Only a request that is left with nothing is refused.
"""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from django.utils.translation import pgettext, pgettext_lazy

from connected_apps.core.policy import rbac, resource_servers
from connected_apps.core.policy.effective_access import Access, may_request_full_access
from connected_apps.core.policy.resource_servers import Server
from connected_apps.errors import ErrorType, Refusal
from connected_apps.formats import limits
from connected_apps.models import Client
from connected_apps.models.granted import Granted
from connected_apps.models.rbac import BUILT_IN_SCOPES, FULL_ACCESS, OFFLINE_ACCESS
from connected_apps.models.validators import validate_name

DEFAULT_SCOPES = ("openid", "email", "profile")

_NOT_AUTHORIZED = "The member did not authorize"
_A = TypeVar("_A", bound=Access)
_ABOUT_OTHERS = {
    "openid": pgettext_lazy("scope, to an admin", "Know who they are"),
    "profile": pgettext_lazy("scope, to an admin", "See their name and profile"),
    "email": pgettext_lazy("scope, to an admin", "See their email address"),
    "phone": pgettext_lazy("scope, to an admin", "See their phone number"),
    "address": pgettext_lazy("scope, to an admin", "See their postal address"),
    OFFLINE_ACCESS: pgettext_lazy("scope, to an admin", "Stay connected while they are away"),
    FULL_ACCESS: pgettext_lazy("scope, to an admin", "Do everything that they can do"),
}


def describe(policy: rbac.Policy, scope: str, *, of_others: bool = False) -> str:
    """In the active language. `of_others` is for an admin, who reads about the members."""
    if scope in BUILT_IN_SCOPES:
        return str((_ABOUT_OTHERS if of_others else BUILT_IN_SCOPES)[scope])
    stored = policy.describe(scope)
    text = pgettext("scope", stored)
    if not of_others:
        return text
    if (for_admins := pgettext("scope, to an admin", stored)) != stored:
        return for_admins
    # A host writes one description, to the member. What we cannot turn around, we quote.
    if text == stored:
        turned = re.sub(r"\b[Yy]our\b", lambda m: "their" if m[0].islower() else "Their", text)
        if not re.search(r"(?i)\byou", turned):
            return turned
    elif not re.search(r"(?i)\byou", stored):
        return text
    return pgettext("quotation marks", "“%(value)s”") % {"value": text}


def parse(scope: str, is_known: Callable[[str], bool]) -> tuple[str, ...]:
    """Some clients join scopes with commas, or encode the space twice. A name may hold either."""
    names = [
        name
        for word in scope.split()
        for name in ([word] if is_known(word) else re.split(r"[,+]|%20", word))
        if name
    ]
    if scope.strip() and not names:  # Or it would count as absent, which can mean everything.
        raise _invalid("The scope has separators, but no names.")
    if len(names) > limits.SCOPES:
        raise _invalid(f"A request has at most {limits.SCOPES} scopes.")
    for name in names:
        if not re.match(validate_name.regex, name):
            raise _invalid(f"The scope {name[:50]!a} is malformed (RFC 6749 3.3) or too long.")
    return tuple(dict.fromkeys(names))


def advertised(policy: rbac.Policy) -> list[str]:
    """Some clients request all that is advertised, and few may have full_access."""
    return [*(scope for scope in BUILT_IN_SCOPES if scope != FULL_ACCESS), *policy.scopes]


def of_server(policy: rbac.Policy, server: Server) -> tuple[str, ...]:
    return tuple(policy.scopes) if server.scopes is None else server.scopes


def for_members(
    client: Client, policy: rbac.Policy, scope: str | None, servers: Sequence[Server], strict: bool
) -> Granted:
    """What a member is asked to grant. `strict` takes the list as it is, or refuses it."""

    def obstacle(name: str) -> str:
        if not policy.defines(name):
            return f"The scope {name} is not defined."
        if name == FULL_ACCESS and not may_request_full_access(client):
            return "Only a first-party client that is allowed full_access may ask for it."
        return ""

    requested = parse(scope or "", policy.defines)
    if not requested:
        requested = DEFAULT_SCOPES if strict else _default(client, policy, servers)
    kept = tuple(name for name in requested if not obstacle(name))
    # Agents add offline_access to whatever they ask for, so it does not count as something.
    if kept != requested and (strict or kept in ((), (OFFLINE_ACCESS,))):
        raise _invalid(next(filter(None, map(obstacle, requested))))
    if servers and kept == (OFFLINE_ACCESS,) and not strict:
        kept = tuple(dict.fromkeys([*_default(client, policy, servers), *kept]))
    return Granted(accepted_by(servers, kept), tuple(server.url for server in servers))


def for_machine(client: Client, policy: rbac.Policy, scope: str | None) -> Access:
    """All that a machine client is assigned, or the part that it asks for."""
    requested = parse(scope or "", client.scopes.__contains__)
    access = Access(client, None, policy, Granted(tuple(requested or client.scopes)))
    if requested and not access.scopes:
        raise _invalid(f"The client is not assigned the scope {requested[0]}.")
    return access


def narrow(access: _A, scope: str | None, refused: str = _NOT_AUTHORIZED) -> _A:
    """The part of an authorization that a refresh asks for (RFC 6749 6)."""
    requested = parse(scope or "", access.policy.defines)
    if not requested:
        return access
    if not (narrowed := access.with_scopes(requested)).granted.scopes:
        raise _invalid(f"{refused} the scope {requested[0]}.")
    return narrowed


def bind(access: _A, urls: Sequence[str], refused: str = _NOT_AUTHORIZED) -> _A:
    """A new token's access: at the resources asked for, if authorized (RFC 8707 2.2)."""
    # No member sees what a machine's URL is taken for, so it has to name the server itself.
    named = resource_servers.named(access.policy.version, urls, or_below=bool(access.member))
    servers = named or access.servers
    for server in servers:
        if not access.granted.reaches(server.url):
            raise Refusal(ErrorType.invalid_target, f"{refused} {server.url}.")
    accepted_by(servers, access.held)
    return access.at(*(server.url for server in servers))


def _default(client: Client, policy: rbac.Policy, servers: Sequence[Server]) -> tuple[str, ...]:
    of_servers = [scope for server in servers for scope in of_server(policy, server)]
    registered = [scope for scope in (client.default_scope or "").split() if policy.defines(scope)]
    return tuple(dict.fromkeys(of_servers or registered or DEFAULT_SCOPES))


def accepted_by(servers: Sequence[Server], scopes: tuple[str, ...]) -> tuple[str, ...]:
    kept = resource_servers.accepted_by(servers, scopes)
    if scopes and not kept:
        raise _invalid(f"The resource does not accept the scope {scopes[0]}.")
    return kept


def _invalid(message: str) -> Refusal:
    return Refusal(ErrorType.oauth_invalid_scope_requested, message)
