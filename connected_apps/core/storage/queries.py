"""The queries of the hot paths. Each reads all that its check needs, at once."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

from django.db.models import Case, Exists, F, OuterRef, QuerySet, Subquery, TextField, Value, When
from django.db.models.functions import Cast, Concat

from connected_apps.core.storage.compiled import ARGUMENT, SECOND_ARGUMENT, Compiled
from connected_apps.core.storage.compiled import insert as insert
from connected_apps.core.storage.compiled import update as update
from connected_apps.formats.picks import NO_PICKS, Picks
from connected_apps.models import (
    AccessToken,
    AppRule,
    Authorization,
    CacheVersion,
    Client,
    Member,
    Organization,
    PersonalToken,
    RefreshToken,
)
from connected_apps.models.clients import OPTIONS
from connected_apps.models.granted import Granted

#: How much of an access token to load: for the checks, for claims too, for a host's view, or
#: for making something else from the token.
Detail = Literal["state", "profile", "all", "family"]
Related = Mapping[str, Sequence[str] | None]


class Caller(NamedTuple):
    """The client that makes a request."""

    client: Client
    cache_version: str | None


class Rule(NamedTuple):
    """What a member's organization says of one client."""

    listed: bool
    is_blocked: bool
    #: The only ones of the policy's scopes that it may hold. None for all.
    cap: tuple[str, ...] | None
    picks: Picks = NO_PICKS
    asks: frozenset[str] = frozenset()


class AccessFacts(NamedTuple):
    """What decides a member's access, besides the rows themselves."""

    role_ids: set[str]
    #: Of the organization's own roles: (organization's id, name, permissions as JSON).
    own_roles: set[tuple[str, str, str]]
    rule: Rule
    cache_version: str | None
    #: The client that asks about a token, if the lookup was given its id and it exists.
    caller: Client | None = None


# One column holds an app's rule, so that one subquery reads it. Its first line is the cap or one of
# these markers, which no scope can equal, since it has no quote. Then come the picks and the asks.
_BLOCKED, _UNCAPPED = '"blocked', '"uncapped'
_FACTS = ("role_id", "own_of", "own_name", "own_permissions", "listed", "limit", "cache_version")


def _with_facts(query: QuerySet[Any], member: str, client: Any) -> QuerySet[Any]:
    """Add the facts about the member at the path `member`. There is a row for each role."""
    own = f"{member}organization_roles__"
    annotated: QuerySet[Any] = query.annotate(
        role_id=F(f"{member}roles"),
        own_of=F(f"{own}organization"),
        own_name=F(f"{own}name"),
        own_permissions=Cast(f"{own}permissions", TextField()),
        **_rule_columns(OuterRef(f"{member}organization"), client),
        cache_version=_version(),
    )
    return annotated


def _rule_columns(organization: Any, client: Any) -> dict[str, Any]:
    if client is None:  # A personal token or a key has no app.
        return {"listed": Value(False), "limit": Value(None, TextField())}
    pair = {"organization": organization, "client": client}
    cap = Case(
        When(is_blocked=True, then=Value(_BLOCKED)),
        When(scope_cap=None, then=Value(_UNCAPPED)),
        default="scope_cap",
        output_field=TextField(),
    )
    limit = Concat(cap, Value("\n"), "picks", Value("\n"), "ask_scope", output_field=TextField())
    return {
        "listed": Exists(Organization.allowed_clients.through.objects.filter(**pair)),
        "limit": Subquery(AppRule.objects.filter(**pair).values_list(limit)),
    }


def _rule(listed: bool, limit: str | None) -> Rule:
    if limit is None:
        return Rule(bool(listed), False, None)
    first, picks, asks = limit.rsplit("\n", 2)
    cap = None if first in (_BLOCKED, _UNCAPPED) else tuple(first.split())
    return Rule(
        bool(listed), first == _BLOCKED, cap, Picks.of_column(picks), frozenset(asks.split())
    )


def _facts(rows: Sequence[Any], caller: Client | None = None) -> AccessFacts:
    *_, listed, limit, cache_version = rows[0]
    own_roles = {tuple(row[1:4]) for row in rows if row[1]}
    return AccessFacts(
        {row[0] for row in rows if row[0]}, own_roles, _rule(listed, limit), cache_version, caller
    )


def _version() -> Subquery:
    return Subquery(CacheVersion.objects.values("version")[:1])


def _member(
    grant: str, member: Sequence[str] | None = None, organization: Sequence[str] | None = None
) -> Related:
    path = f"{grant}__member"
    return {path: member, f"{path}__organization": organization, f"{path}__user": None}


def _by_digest(model: Any, client: str) -> QuerySet[Any]:
    query = model.objects.filter(digest=ARGUMENT)
    return _with_facts(query, "authorization__grant__member__", OuterRef(client))


def _authorization_by(column: str) -> QuerySet[Any]:
    query = Authorization.objects.filter(**{column: ARGUMENT})
    return _with_facts(query, "grant__member__", OuterRef("grant__client"))


_AUTHORIZATIONS = {
    column: Compiled(
        partial(_authorization_by, column), {"": None, "grant": None, **_member("grant")}
    )
    for column in ("code_digest", "devicecode__digest", "approval__digest")
}
_MEMBER = Compiled(
    lambda: _with_facts(Member.objects.filter(id=ARGUMENT), "", SECOND_ARGUMENT),
    dict.fromkeys(("", "organization", "user")),
)
_REFRESH_TOKEN = Compiled(
    partial(_by_digest, RefreshToken, "authorization__grant__client"),
    dict.fromkeys(("", "authorization", "authorization__grant", "authorization__grant__client"))
    | dict(_member("authorization__grant")),
)


def _personal_token_of(owner: str) -> QuerySet[Any]:
    query = PersonalToken.objects.filter(digest=ARGUMENT, **{f"{owner}__isnull": False})
    return _with_facts(query, f"{owner}__", None)


_PERSONAL_TOKEN = Compiled(
    partial(_personal_token_of, "member"),
    dict.fromkeys(("", "member", "member__organization", "member__user")),
)
_KEY = Compiled(
    partial(_personal_token_of, "service_account"),
    dict.fromkeys(("", "service_account", "service_account__organization")),
)

# These list what the checks read. Any other field is deferred, and would cost a query.
_TOKEN_STATE: Related = {
    "": (*Granted().columns(), "expires_at", "revoked_at", "dpop_jkt", "exchanged_from"),
    "signing_key": ("revoked_at",),
    "authorization": ("revoked_at",),
    "authorization__grant": ("revoked_at", "trusted_issuer", "picks", "ask_scope"),
    "authorization__grant__trusted_issuer": ("organization", "is_active"),
}
_CLIENT_STATE, _FOR_ISSUING = (
    [name for name, option in OPTIONS.items() if option.loaded_for == purpose]
    for purpose in ("checking", "issuing")
)
_GRANT_FOR_VIEWS = (
    "revoked_at",
    "trusted_issuer",
    "picks",
    "ask_scope",
    "kind",
    "scope",
    "created_at",
    "updated_at",
)
_ORGANIZATION_STATE = ("slug", "is_active", "first_party_apps", "third_party_apps")
_CREDENTIALS = (
    "metadata_url",
    "secret_digest",
    "secret_last_used_at",
    "next_secret_digest",
    "next_secret_last_used_at",
)

_CLIENT = Compiled(
    lambda: Client.objects.filter(id=ARGUMENT).annotate(cache_version=_version()),
    {"": (*_CLIENT_STATE, *_CREDENTIALS, *_FOR_ISSUING, "last_token_at")},
)
_CALLER = Compiled(
    lambda: Client.objects.filter(id=ARGUMENT), {"": ("type", "is_active", "fapi", *_CREDENTIALS)}
)
_ACCESS_TOKEN = {
    detail: Compiled(partial(_by_digest, AccessToken, "client"), {**_TOKEN_STATE, **related})
    for detail, related in {
        "state": {
            "client": _CLIENT_STATE,
            **_member(
                "authorization__grant", ("organization", "user", "status"), _ORGANIZATION_STATE
            ),
        },
        "profile": {"client": _CLIENT_STATE, **_member("authorization__grant")},
        "all": {
            "client": None,
            "authorization__grant": _GRANT_FOR_VIEWS,
            **_member("authorization__grant"),
        },
        "family": {
            **dict.fromkeys(("", "client", "authorization", "authorization__grant")),
            **_member("authorization__grant"),
        },
    }.items()
}


def client_by_id(client_id: str) -> Caller | None:
    found, rows = _CLIENT(Client.key_of(client_id))
    return Caller(found[0], rows[0][0]) if found else None


def members_by_id(ids: Sequence[str], client: Client) -> list[tuple[Member, AccessFacts]]:
    if len(ids) == 1:
        found, annotations = _MEMBER(ids[0], client.id)
        return [(member, _facts(annotations)) for member in found]
    return owners_by_id(Member, ids, client.id)


def owners_by_id(
    model: Any, ids: Sequence[str], client_id: str | None = None
) -> list[tuple[Any, AccessFacts]]:
    """Members or service accounts, which hold roles alike."""
    query = _with_facts(model.objects.filter(id__in=ids), "", client_id)
    related = ["organization", "user"] if model is Member else ["organization"]
    rows: dict[Any, list[Any]] = {}
    for row in query.select_related(*related).order_by("organization__name", "id"):
        rows.setdefault(row, []).append([getattr(row, name) for name in _FACTS])
    return [(owner, _facts(its_rows)) for owner, its_rows in rows.items()]


def access_tokens_by_key(
    keys: Sequence[int], organization_id: str
) -> dict[int, tuple[AccessToken, Rule]]:
    """Each with its client and its signing key, and what the organization says of that client."""
    query = AccessToken.objects.filter(pk__in=keys).select_related("client", "signing_key")
    rows: Any = query.annotate(**_rule_columns(organization_id, OuterRef("client")))
    return {token.pk: (token, _rule(token.listed, token.limit)) for token in rows}


def authorization_by_code(digest: str, column: str) -> tuple[Authorization, AccessFacts] | None:
    return _one(_AUTHORIZATIONS[column], digest)


def refresh_token_by_digest(
    digest: str, caller_id: str = ""
) -> tuple[RefreshToken, AccessFacts] | None:
    return _one(_REFRESH_TOKEN, digest, caller_id)


def access_token_by_digest(
    digest: str, detail: Detail, caller_id: str = ""
) -> tuple[AccessToken, AccessFacts] | None:
    return _one(_ACCESS_TOKEN[detail], digest, caller_id)


def personal_token_by_digest(
    digest: str, caller_id: str = "", *, is_key: bool
) -> tuple[PersonalToken, AccessFacts] | None:
    return _one(_KEY if is_key else _PERSONAL_TOKEN, digest, caller_id)


def _one(query: Compiled, digest: str, caller_id: str = "") -> tuple[Any, AccessFacts] | None:
    if caller_id:
        token, rows, caller = query.beside(digest, _CALLER, Client.key_of(caller_id))
        return (token, _facts(rows, caller)) if token else None
    found, rows = query(digest)
    return (found[0], _facts(rows)) if found else None
