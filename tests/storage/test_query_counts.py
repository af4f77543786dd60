import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from connected_apps.core.deliveries import endpoints
from connected_apps.models import CustomAttribute, Role, Scope, WebhookEndpoint
from connected_apps.testing import personal_token
from tests.support.app import EVERYTHING, App, ok
from tests.support.factories import ResourceServerFactory
from tests.support.signers import KeyedApp, Signer


@pytest.fixture(params=[0, 40], ids=["few roles and scopes", "many roles and scopes"])
def scope(request, member):
    names = [f"extra{n}" for n in range(request.param)]
    for model in (Role, Scope):
        model.objects.bulk_create(
            model(id=name, permissions={"documents": ["read"]}) for name in names
        )
    member.roles.add(*names)
    CustomAttribute.objects.create(id="team", visibility="any", default="core")
    return " ".join([EVERYTHING, "phone", "address", *names])


@pytest.fixture
def costs(django_assert_num_queries, clock):
    def costs(queries, call):
        ok(call())  # A process loads the policy once, and notes a client's use once a minute.
        with django_assert_num_queries(queries):
            ok(call())

    return costs


def test_introspection(app, member, scope, costs):
    server, api, personal = ResourceServerFactory(), App(), personal_token(member)
    server.introspection_clients.add(api.id)
    tokens = app.tokens(scope=scope, resource=server.url)
    assert api.is_active(tokens["access_token"])

    costs(1, lambda: app.introspect(tokens["access_token"]))
    costs(1, lambda: app.introspect(tokens["refresh_token"]))
    costs(1, lambda: api.introspect(tokens["access_token"]))
    costs(1, lambda: api.introspect(tokens["access_token"], for_resource=server.url))
    costs(1, lambda: api.introspect(personal, for_resource=server.url))


def test_userinfo(app, scope, costs):
    token = app.tokens(scope=scope)["access_token"]

    costs(1, lambda: app.userinfo(token))


def test_api_authentication(app, scope, costs):
    resource = ResourceServerFactory(url="https://testserver/api").url
    unbound, bound = (
        app.tokens(scope=scope, resource=each)["access_token"] for each in (None, resource)
    )
    for_the_documents = 1

    costs(1 + for_the_documents, lambda: app.call(unbound))
    costs(1 + for_the_documents, lambda: app.call(bound))


def test_client_credentials(machine, costs):
    token = ok(machine.own_tokens())["access_token"]

    costs(2, machine.own_tokens)
    costs(1, lambda: machine.introspect(token))


def test_a_replay_looks_for_webhook_endpoints_only_if_there_are_any(app):
    def queries_of_a_replay():
        ok(app.exchange(code := app.code()))
        with CaptureQueriesContext(connection) as queries:
            app.exchange(code)
        return str(list(queries))

    queries_of_a_replay()
    assert "webhook" not in queries_of_a_replay()
    endpoints.create(WebhookEndpoint(url="https://hooks.example"))
    assert "webhook" in queries_of_a_replay()


def test_refresh(app, scope, costs):
    token, savepoint_and_release = app.tokens(scope=scope)["refresh_token"], 2
    shared_lock = connection.vendor == "mysql"

    costs(5 + savepoint_and_release + shared_lock, lambda: app.refresh(token))


def test_client_credentials_with_an_assertion(policy, signing_key, costs):
    machine = KeyedApp(signer=Signer(), type="m2m", redirect_uris=[], scopes=["read:documents"])
    savepoint_and_release = 2  # Only inside a transaction, such as this test's.

    costs(4 + savepoint_and_release, machine.own_tokens)


def test_api_authentication_with_a_proof(agent, scope, costs):
    app = KeyedApp(agent, dpop=Signer())
    token = app.tokens(scope=scope)["access_token"]
    for_the_documents, savepoint_and_release = 1, 2

    costs(2 + for_the_documents + savepoint_and_release, lambda: app.call(token))
