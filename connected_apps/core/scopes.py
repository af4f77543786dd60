"""The `scope` and `resource` parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from django.core.exceptions import ValidationError

from connected_apps import limits
from connected_apps.core import rbac, resource_servers
from connected_apps.core.access import FULL_ACCESS, Access, may_request_full_access
from connected_apps.errors import ErrorType, Refusal
from connected_apps.models import Client, ResourceServer
from connected_apps.models.rbac import BUILT_IN_SCOPES
from connected_apps.models.validators import validate_name

DEFAULT_SCOPES = ("openid", "email", "profile")


def parse(scope: str) -> tuple[str, ...]:
    names = scope.split()
    if len(names) > limits.SCOPES:
        raise _invalid(f"A request has at most {limits.SCOPES} scopes.")
    for name in names:
        try:
            validate_name(name)
        except ValidationError:
            raise _invalid("A scope is malformed (RFC 6749 3.3) or too long.") from None
    return tuple(dict.fromkeys(names))


def check_requested(client: Client, scopes: Iterable[str]) -> None:
    policy = rbac.current_policy()
    for scope in scopes:
        if not policy.defines(scope):
            raise _invalid(f"The scope {scope} is not defined.")
        if scope == FULL_ACCESS and not may_request_full_access(client):
            raise _invalid("Only a first-party client that is allowed full_access may ask for it.")


def for_machine(client: Client, policy: rbac.Policy, requested: Sequence[str]) -> Access:
    """All that a machine client is assigned, or the part that it asks for."""
    access = Access(client, None, policy, tuple(requested or client.scopes))
    if requested and access.withheld_scopes:
        raise _invalid(f"The client is not assigned the scope {access.withheld_scopes[0]}.")
    return access


def accepted_by(servers: Sequence[ResourceServer], scopes: tuple[str, ...]) -> tuple[str, ...]:
    """Leave out the policy scopes that none of these servers uses."""
    lists = [resource_servers.scopes_of(server) for server in servers]
    if not lists or not all(lists):
        return scopes
    listed = [scope for each in lists for scope in each]
    kept = [s for s in scopes if s in listed or (s in BUILT_IN_SCOPES and s != FULL_ACCESS)]
    if FULL_ACCESS in scopes:  # There, it is worth no more than they are.
        kept += listed
    if scopes and not kept:
        raise _invalid("The resource uses none of the requested scopes.")
    return tuple(dict.fromkeys(kept))


def bind(
    access: Access, authorized: Sequence[str], urls: Sequence[str]
) -> tuple[Access, list[str]]:
    """A new token's access and resources: those asked for, if authorized (RFC 8707 2.2)."""
    try:
        servers = resource_servers.named(urls or authorized)
    except Refusal:
        if urls:
            raise
        raise Refusal(ErrorType.token_revoked, "Its resource server is gone.") from None
    resources = [server.url for server in servers]
    # An unbound authorization works everywhere, so binding its token only narrows it.
    if authorized and not set(resources) <= set(authorized):
        raise Refusal(ErrorType.invalid_target, "The member did not authorize this resource.")
    if servers:
        access = replace(access, nominal_scopes=accepted_by(servers, access.scopes))
    return access, resources


def _invalid(message: str) -> Refusal:
    return Refusal(ErrorType.oauth_invalid_scope_requested, message)
