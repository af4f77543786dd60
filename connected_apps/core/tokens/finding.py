"""What a presented code or token stands for.

A digest that matches proves that we issued it, so no signature is checked.
"""

from collections import defaultdict
from collections.abc import Sequence

from connected_apps.core.keys import secrets
from connected_apps.core.policy import effective_access, rbac
from connected_apps.core.policy.effective_access import Access, MemberAccess
from connected_apps.core.storage import queries
from connected_apps.core.tokens import chains
from connected_apps.models import AccessToken, Authorization, Client, RefreshToken

Found = tuple[AccessToken | RefreshToken, Access]


def any_token(token: str, detail: queries.Detail = "all") -> Found | None:
    """The shape tells the two kinds apart, which makes `token_type_hint` unnecessary."""
    return access_token(token, detail) if "." in token else refresh_token(token)


def access_token(token: str, detail: queries.Detail = "all") -> tuple[AccessToken, Access] | None:
    found = queries.access_token_by_digest(secrets.digest(token), detail)
    if found is None:
        return None
    stored, standing = found
    client, scopes, resources = stored.client, tuple(stored.scope.split()), tuple(stored.resources)
    if stored.authorization is None:
        policy = rbac.policy_at(standing.cache_version)
        access = Access(client, None, policy, scopes, resources=resources)
    else:
        member = stored.authorization.grant.member
        access = effective_access.of_member(client, member, standing, scopes, resources)
    return stored, chains.follow(stored, access) if stored.exchanged_from else access


def refresh_token(token: str) -> tuple[RefreshToken, MemberAccess] | None:
    found = queries.refresh_token_by_digest(secrets.digest(token))
    if found is None:
        return None
    family = found[0].authorization
    return found[0], _access(family.grant.client, family, found[1])


def authorization(
    code: str, client: Client, *, of_device: bool = False
) -> tuple[Authorization, MemberAccess] | None:
    found = queries.authorization_by_code(secrets.digest(code), of_device=of_device)
    if found is None or found[0].grant.client_id != client.id:
        return None
    return found[0], _access(client, *found)


def of_families(families: Sequence[Authorization]) -> dict[Authorization, MemberAccess]:
    """With one query for each client. A family is left out if its member has been deleted."""
    by_client, found = defaultdict(list), {}
    for family in families:
        by_client[family.grant.client].append(family)
    for client, own in by_client.items():
        rows = queries.members_by_id([family.grant.member_id for family in own], client)
        members = {member.id: (member, standing) for member, standing in rows}
        for family in (each for each in own if each.grant.member_id in members):
            family.grant.member, standing = members[family.grant.member_id]
            found[family] = _access(client, family, standing)
    return found


def _access(client: Client, family: Authorization, standing: queries.Standing) -> MemberAccess:
    member, scopes = family.grant.member, family.scope.split()
    return effective_access.of_member(client, member, standing, scopes, family.resources)
