"""The queries behind the live checks. Each reads all that its check needs, at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from django.db.models import Exists, F, OuterRef, QuerySet, Value

from connected_apps.core import rbac, secrets
from connected_apps.core.access import Access, MemberAccess
from connected_apps.core.compiled import ARGUMENT, Compiled
from connected_apps.models import (
    AccessToken,
    Authorization,
    Client,
    Member,
    Organization,
    RefreshToken,
)

#: Why a client is looked up, which decides the fields that are loaded.
Purpose = Literal["introspecting", "issuing"]
#: How much of an access token to load: for the checks, for claims too, or for a host's view.
Detail = Literal["state", "profile", "all"]
Related = Mapping[str, Sequence[str] | None]


@dataclass(frozen=True)
class Caller:
    """The client that makes a request."""

    client: Client
    #: The URLs of the resource servers that it may introspect for.
    introspects_for: frozenset[str]
    cache_version: str | None


def _with_standing(query: QuerySet[Any], member: str, client: Any) -> QuerySet[Any]:
    """Add what `_access` reads of the member at the path `member`. There is a row for each role."""
    listing = Organization.allowed_clients.through.objects.filter(
        organization=OuterRef(f"{member}organization"), client=client
    )
    annotated: QuerySet[Any] = query.annotate(
        role_id=F(f"{member}roles"), listed=Exists(listing), cache_version=rbac.version()
    )
    return annotated


def _access(
    client: Client,
    member: Member,
    scopes: Sequence[str],
    resources: Sequence[str],
    rows: Sequence[Any],
) -> MemberAccess:
    _, listed, cache_version = rows[0]
    policy = rbac.policy_at(cache_version)
    roles = policy.roles_held(role_id for role_id, *_ in rows)
    return MemberAccess(
        client, member, policy, tuple(scopes), roles, bool(listed), resources=tuple(resources)
    )


def _member(
    grant: str, member: Sequence[str] | None = None, organization: Sequence[str] | None = None
) -> Related:
    path = f"{grant}__member"
    return {path: member, f"{path}__organization": organization, f"{path}__user": None}


def _client_with(resource_url: Any) -> QuerySet[Any]:
    query: QuerySet[Any] = Client.objects.filter(id=ARGUMENT).annotate(
        url=resource_url, cache_version=rbac.version()
    )
    return query


def _by_digest(model: Any, client: str) -> QuerySet[Any]:
    query = model.objects.filter(digest=ARGUMENT)
    return _with_standing(query, "authorization__grant__member__", OuterRef(client))


def _authorization_by(column: str) -> QuerySet[Any]:
    query = Authorization.objects.filter(**{column: ARGUMENT})
    return _with_standing(query, "grant__member__", OuterRef("grant__client"))


_AUTHORIZATIONS = {
    column: Compiled(
        partial(_authorization_by, column), {"": None, "grant": None, **_member("grant")}
    )
    for column in ("code_digest", "devicecode__digest")
}
_REFRESH_TOKEN = Compiled(
    partial(_by_digest, RefreshToken, "authorization__grant__client"),
    dict.fromkeys(("", "authorization", "authorization__grant", "authorization__grant__client"))
    | dict(_member("authorization__grant")),
)

# These list what the checks read. Any other field is deferred, and would cost a query.
_TOKEN_STATE: Related = {
    "": ("scope", "resources", "expires_at", "revoked_at"),
    "signing_key": ("revoked_at",),
    "authorization": ("revoked_at",),
    "authorization__grant": ("revoked_at",),
}
_CLIENT_STATE = ("type", "is_active", "scopes", "full_access_allowed")
_ORGANIZATION_STATE = ("slug", "first_party_apps", "third_party_apps")
_CREDENTIALS = (
    "metadata_url",
    "secret_digest",
    "secret_last_used_at",
    "next_secret_digest",
    "next_secret_last_used_at",
)
_FOR_ISSUING = (
    "name",
    "trusted_metadata",
    "device_grant_allowed",
    "require_pkce",
    "refresh_retry_seconds",
    "last_token_at",
    "access_token_expiry_minutes",
    "access_token_custom_audience",
    "access_token_template",
    "id_token_template",
)
_CLIENT = {
    "introspecting": Compiled(
        lambda: _client_with(F("introspects_for__url")), {"": ("type", "is_active", *_CREDENTIALS)}
    ),
    "issuing": Compiled(
        lambda: _client_with(Value("")), {"": (*_CLIENT_STATE, *_CREDENTIALS, *_FOR_ISSUING)}
    ),
}
_ACCESS_TOKEN = {
    detail: Compiled(partial(_by_digest, AccessToken, "client"), {**_TOKEN_STATE, **related})
    for detail, related in {
        "state": {
            "client": (*_CLIENT_STATE, *_CREDENTIALS),
            **_member(
                "authorization__grant", ("organization", "user", "status"), _ORGANIZATION_STATE
            ),
        },
        "profile": {"client": _CLIENT_STATE, **_member("authorization__grant")},
        "all": {"client": None, **_member("authorization__grant")},
    }.items()
}


def client(client_id: str, purpose: Purpose = "issuing") -> Caller | None:
    found, rows = _CLIENT[purpose](Client.key_of(client_id))
    if not found:
        return None
    _, cache_version = rows[0]
    return Caller(found[0], frozenset(url for url, _ in rows if url), cache_version)


def members(client: Client, ids: Sequence[str], scopes: Sequence[str]) -> list[MemberAccess]:
    """What each of these members could grant a client."""
    query = _with_standing(Member.objects.filter(id__in=ids), "", client.id)
    rows: dict[Member, list[Any]] = {}
    for row in query.select_related("organization", "user").order_by("organization__name", "id"):
        rows.setdefault(row, []).append((row.role_id, row.listed, row.cache_version))
    return [_access(client, member, scopes, (), standing) for member, standing in rows.items()]


def authorization(
    code: str, client: Client, *, of_device: bool = False
) -> tuple[Authorization, MemberAccess] | None:
    query = _AUTHORIZATIONS["devicecode__digest" if of_device else "code_digest"]
    found, rows = query(secrets.digest(code))
    if not found or found[0].grant.client_id != client.id:
        return None
    family = found[0]
    return family, _access(
        client, family.grant.member, family.scope.split(), family.resources, rows
    )


def refresh_token(token: str) -> tuple[RefreshToken, MemberAccess] | None:
    found, rows = _REFRESH_TOKEN(secrets.digest(token))
    if not found:
        return None
    family = found[0].authorization
    grant, scopes = family.grant, family.scope.split()
    return found[0], _access(grant.client, grant.member, scopes, family.resources, rows)


def access_token(token: str, detail: Detail = "all") -> tuple[AccessToken, Access] | None:
    found, rows = _ACCESS_TOKEN[detail](secrets.digest(token))
    if not found:
        return None
    stored, scopes = found[0], tuple(found[0].scope.split())
    if stored.authorization is None:
        *_, cache_version = rows[0]
        policy, resources = rbac.policy_at(cache_version), tuple(stored.resources)
        return stored, Access(stored.client, None, policy, scopes, resources=resources)
    member = stored.authorization.grant.member
    return stored, _access(stored.client, member, scopes, stored.resources, rows)
