"""Each compiled query against the plain ORM, so that a change in Django's internals shows here."""

from importlib import import_module

import pytest
from django.apps import apps
from django.db import connection, transaction
from django.db.models import Model
from django.utils import timezone

from connected_apps.core.keys.secrets import digest
from connected_apps.core.storage import queries
from connected_apps.models import (
    AccessToken,
    Authorization,
    CacheVersion,
    Client,
    RefreshToken,
    Role,
)
from tests.support.app import App, ok
from tests.support.factories import MemberFactory

# Outside a transaction, so that PostgreSQL prepares a statement from its second run.
pytestmark = pytest.mark.django_db(transaction=True)
RUNS = range(3)


def assert_same(compiled, plain):
    """In every field that was loaded, and so for each related object. Returns their paths."""
    assert type(compiled) is type(plain)
    assert vars(compiled._state).keys() - {"fields_cache"} == {"db", "adding"}
    assert (compiled._state.db, compiled._state.adding) == (plain._state.db, plain._state.adding)
    assert vars(plain).keys() - vars(compiled).keys() == compiled.get_deferred_fields()
    paths = set()
    for field in compiled._meta.concrete_fields:
        if field.attname in vars(compiled):
            ours, theirs = getattr(compiled, field.attname), getattr(plain, field.attname)
            assert (ours, type(ours)) == (theirs, type(theirs)), field
        if field.is_relation and field.is_cached(compiled):
            related, expected = getattr(compiled, field.name), getattr(plain, field.name)
            assert related == expected, field
            further = assert_same(related, expected) if isinstance(related, Model) else ()
            paths |= {field.name, *further}
    return paths


def standing_of(member, client):
    if member is None:
        return (
            set(),
            set(),
            (False, False, None, {}, set()),
            CacheVersion.objects.get().version,
            None,
        )
    organization = member.organization
    rule = organization.app_rules.filter(client=client.id).first()
    return (
        set(member.roles.values_list("id", flat=True)),
        {(organization.id, own.name, "{}") for own in member.organization_roles.all()},
        (
            organization.allowed_clients.filter(id=client.id).exists(),
            False,
            rule and (*rule.cap,),
            rule.chosen if rule else {},
            rule.asks if rule else set(),
        ),
        CacheVersion.objects.get().version,
        None,
    )


@pytest.fixture(params=["roles, listed", "no roles, no user"])
def app(request, agent, member):
    app = App(agent, device_grant_allowed=True, trusted_metadata={"é": [1, None]})
    app.answer_device(codes := app.device_codes())
    app.presented = {"code": app.code(), "device_code": codes["device_code"], **app.tokens()}
    MemberFactory(roles=["viewer"]).organization.allowed_clients.add(app.id)
    if request.param == "roles, listed":
        member.roles.add("viewer")
        member.organization.allowed_clients.add(app.id)
        member.organization.app_rules.create(
            client=app.model, scope_cap="a b", picks='{"x": ["\\n"]}'
        )
        for name in "ab":
            member.organization_roles.create(organization=member.organization, name=name)
    else:
        member.roles.clear()
        type(member).objects.filter(pk=member.pk).update(user=None)
    return app


def test_client_by_id(app):
    for _ in RUNS:
        caller = queries.client_by_id(app.id)
        assert_same(caller.client, Client.objects.get(id=app.id))
        assert caller.cache_version == CacheVersion.objects.get().version
    assert queries.client_by_id("unknown") is None


def test_a_token_beside_its_caller(app, member, machine):
    key = digest(app.presented["access_token"])

    for _ in RUNS:
        found, facts = queries.access_token_by_digest(key, "state", machine.id)
        assert_same(found, AccessToken.objects.get(digest=key))
        assert_same(facts.caller, Client.objects.get(id=machine.id))
        assert facts._replace(caller=None) == standing_of(member, app)
    assert queries.access_token_by_digest(key, "state", "unknown")[1] == standing_of(member, app)
    assert queries.access_token_by_digest("unknown", "state", machine.id) is None


@pytest.mark.parametrize(
    ("name", "column"), [("code", "code_digest"), ("device_code", "devicecode__digest")]
)
def test_authorization_by_code(app, member, name, column):
    key = digest(app.presented[name])

    for _ in RUNS:
        found, standing = queries.authorization_by_code(key, column)
        paths = assert_same(found, Authorization.objects.get(**{column: key}))
        assert paths == {"grant", "member", "organization", "user"}
        assert standing == standing_of(member, app)
    assert queries.authorization_by_code(key, "approval__digest") is None


def test_refresh_token_by_digest(app, member):
    key = digest(app.presented["refresh_token"])

    for _ in RUNS:
        found, standing = queries.refresh_token_by_digest(key)
        assert {"client", "user"} < assert_same(found, RefreshToken.objects.get(digest=key))
        assert standing == standing_of(member, app)
    assert queries.refresh_token_by_digest("unknown") is None


@pytest.mark.parametrize("detail", ["state", "profile", "all", "family"])
def test_access_token_by_digest(app, member, machine, detail):
    own = ok(machine.own_tokens())

    for tokens, holder in [(app.presented, member), (own, None)] * len(RUNS):
        key = digest(tokens["access_token"])
        found, standing = queries.access_token_by_digest(key, detail)
        paths = assert_same(found, AccessToken.objects.get(digest=key))
        assert {"client", "signing_key", *(["user"] if holder else [])} < paths
        assert standing == standing_of(holder, app)
    assert queries.access_token_by_digest("unknown", detail) is None


def test_insert(machine, signing_key):
    values = {
        "authorization_id": None,
        "client_id": machine.id,
        "signing_key_id": signing_key.pk,
        "scope": "100% 'é'",
        "resources": ["https://api.example/%s"],
        "issued_at": timezone.now(),
        "expires_at": timezone.now(),
    }
    AccessToken.objects.create(digest="plain", **values)

    for run in RUNS:
        queries.insert(AccessToken, digest=str(run), **values)

    rows = [{**row, "id": 0, "digest": ""} for row in AccessToken.objects.values()]
    assert rows == [rows[0]] * (1 + len(RUNS))


def test_update(app):
    done, waiting = (Authorization.objects.filter(used_at__isnull=each) for each in (False, True))
    pk, untouched, now = waiting[0].pk, list(done.values()), timezone.now()

    counts = [queries.update(Authorization, {"id": pk, "used_at": None}, used_at=now) for _ in RUNS]

    assert counts == [1, 0, 0]
    assert done.get(pk=pk).used_at == now
    assert (list(done.exclude(pk=pk).values()), waiting.count()) == (untouched, 1)


def test_one_member_by_id(app, member):
    for _ in RUNS:
        ((found, standing),) = queries.members_by_id([member.id], app.model)
        plain = type(member).objects.get(pk=member.pk)
        assert assert_same(found, plain) == {"organization", "user"}
        assert standing == standing_of(plain, app)
    assert queries.members_by_id(["unknown"], app.model) == []


def test_a_member_with_very_many_roles_keeps_them_all(app, member):
    member.roles.add(*Role.objects.bulk_create(Role(id=f"role{n}") for n in range(30)))
    for n in range(20):
        member.organization_roles.create(organization=member.organization, name=f"own{n}")

    _, standing = queries.refresh_token_by_digest(digest(app.presented["refresh_token"]))

    assert standing == standing_of(member, app)


@pytest.mark.skipif(connection.vendor != "postgresql", reason="Only PostgreSQL compiles queries.")
def test_a_small_sites_statistics_do_not_make_postgresql_compile_a_lookup(app):
    with connection.schema_editor() as editor:  # Emptying the tables has undone the migration.
        import_module("connected_apps.migrations.0023_role_statistics").analyze(apps, editor)
    connection.cursor().execute("ANALYZE connected_apps_member")
    costs = []

    def explain(execute, sql, parameters, many, context):
        execute(f"EXPLAIN (FORMAT JSON) {sql}", parameters, many, context)
        costs.append(context["cursor"].fetchone()[0][0]["Plan"]["Total Cost"])
        return execute(sql, parameters, many, context)

    with transaction.atomic(), connection.execute_wrapper(explain):
        assert queries.refresh_token_by_digest(digest(app.presented["refresh_token"]))
        assert queries.authorization_by_code(digest(app.presented["code"]), "code_digest")

    assert max(costs) < 100_000  # The default of jit_above_cost.
