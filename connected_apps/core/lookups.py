"""The queries behind the live checks. Each reads all that its check needs, at once."""

from collections.abc import Sequence
from typing import Any

from django.db.models import Exists, F, OuterRef, QuerySet

from connected_apps.core import rbac, secrets
from connected_apps.core.access import Access, MemberAccess
from connected_apps.models import (
    AccessToken,
    Authorization,
    Client,
    Member,
    Organization,
    RefreshToken,
)


def client(client_id: str) -> tuple[Client, frozenset[str]] | None:
    """A client, and the resource servers that it may introspect for."""
    rows = list(
        Client.objects.filter(id=Client.key_of(client_id)).annotate(url=F("introspects_for__url"))
    )
    return (rows[0], frozenset(row.url for row in rows if row.url)) if rows else None


def members(
    client: Client, ids: Sequence[str], nominal_scopes: tuple[str, ...]
) -> list[MemberAccess]:
    """What each of these members could grant a client."""
    query = _with_standing(Member.objects.filter(id__in=ids), "", client.id)
    by_member: dict[str, list[Member]] = {}
    for row in query.order_by("organization__name", "id"):
        by_member.setdefault(row.id, []).append(row)
    return [_access(rows, client, rows[0], nominal_scopes) for rows in by_member.values()]


def authorization(client: Client, **key: Any) -> tuple[Authorization, MemberAccess] | None:
    query = Authorization.objects.filter(grant__client=client, **key)
    rows = list(_with_standing(query, "grant__member__", client.id))
    if not rows:
        return None
    found = rows[0]
    return found, _access(rows, client, found.grant.member, found.scope.split())


def refresh_token(token: str) -> tuple[RefreshToken, MemberAccess] | None:
    query = RefreshToken.objects.filter(digest=secrets.digest(token))
    query = query.select_related("authorization__grant__client")
    client_id = OuterRef("authorization__grant__client")
    rows = list(_with_standing(query, "authorization__grant__member__", client_id))
    if not rows:
        return None
    family = rows[0].authorization
    return rows[0], _access(rows, family.grant.client, family.grant.member, family.scope.split())


def access_token(token: str) -> tuple[AccessToken, Access] | None:
    query = AccessToken.objects.filter(digest=secrets.digest(token))
    query = query.select_related("client", "signing_key")
    rows = list(_with_standing(query, "authorization__grant__member__", OuterRef("client")))
    if not rows:
        return None
    found = rows[0]
    if found.authorization is None:
        policy = rbac.policy_at(found.policy_version)
        return found, Access(found.client, None, policy, tuple(found.scope.split()))
    return found, _access(rows, found.client, found.authorization.grant.member, found.scope.split())


def _with_standing(query: QuerySet[Any], member: str, client_id: str | OuterRef) -> QuerySet[Any]:
    """Join the member that the path `member` leads to. The result has a row for each role."""
    listing = Organization.allowed_clients.through.objects.filter(
        organization=OuterRef(f"{member}organization"), client=client_id
    )
    query = query.annotate(
        role_id=F(f"{member}roles"), listed=Exists(listing), policy_version=rbac.version()
    )
    return query.select_related(f"{member}organization", f"{member}user")


def _access(
    rows: Sequence[Any], client: Client, member: Member, scopes: Sequence[str]
) -> MemberAccess:
    policy = rbac.policy_at(rows[0].policy_version)
    roles = policy.roles_held(row.role_id for row in rows)
    return MemberAccess(client, member, policy, tuple(scopes), roles, rows[0].listed)
