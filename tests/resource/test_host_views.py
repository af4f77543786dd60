"""ViewSets, sessions beside tokens, classes and django-ninja; and the checks on a host's views."""

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.http import JsonResponse
from django.urls import path
from django.utils.decorators import method_decorator
from django.views import View
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.openapi import AutoSchema
from ninja import NinjaAPI
from ninja.security import django_auth
from ninja.testing import TestClient
from oauth2_provider.contrib.rest_framework import TokenHasScope as TheirScope
from rest_framework import routers
from rest_framework.authentication import SessionAuthentication
from rest_framework.permissions import AllowAny, BasePermission, IsAuthenticated

from connected_apps.models import Scope
from connected_apps.resource.decorators import token_required
from connected_apps.resource.ninja import TokenAuth, send_challenges
from connected_apps.resource.permissions import (
    IsAuthenticatedOrTokenHasPermission,
    IsAuthenticatedOrTokenHasScope,
    TokenHasPermission,
)
from connected_apps.testing import DPoPKey, access_token
from tests.support.app import ISSUER, ok
from tests.support.host_views import BY_METHOD, Invoices, problems


@pytest.fixture(autouse=True)
def _nothing_can_be_picked(configure):
    configure(PICKABLE=[])


@pytest.fixture
def token(app):
    Scope.objects.create(id="create:documents", permissions={"documents": ["create"]})
    return lambda scope: app.tokens(scope=scope)["access_token"]


@pytest.mark.parametrize(
    ("scope", "statuses"),
    [
        ("create:documents", [200, 403, 403]),
        ("write:documents", [200, 200, 403]),
        ("openid", [403, 403, 403]),
    ],
)
def test_an_actions_name_wins_and_an_unnamed_one_is_denied(serve, app, token, scope, statuses):
    serve()
    paths = ("/invoices/", "/invoices/refund/", "/invoices/void/")

    assert [app.call(token(scope), each, "post").status_code for each in paths] == statuses
    assert problems() == []


def test_a_table_of_methods_alone_still_works_and_is_warned_of(serve, app, token):
    serve(rbac_actions=BY_METHOD)

    assert ok(app.call(token("create:documents"), "/invoices/refund/", "post")) == {}
    assert [(id, text.split()[0].rpartition(".")[2]) for id, text in problems()] == [
        ("W008", "refund"),
        ("W008", "void"),
    ]


@pytest.mark.parametrize(
    "permission", [IsAuthenticatedOrTokenHasPermission, IsAuthenticatedOrTokenHasScope]
)
def test_a_session_passes_and_a_token_is_held_to_the_check(serve, app, agent, token, permission):
    serve(permission_classes=[permission])

    assert agent.get("/invoices/").status_code == 200
    assert app.http.get("/invoices/").status_code == 401
    assert app.call(token("read:documents"), "/invoices/").status_code == 200
    app.http = agent
    assert app.call(token("openid"), "/invoices/").status_code == 403


def test_options_is_open_to_a_token_that_may_do_anything_there(serve, app, token):
    serve()
    scopes = ("read:documents", "create:documents", "openid")

    assert [app.call(token(s), "/invoices/", "options").status_code for s in scopes] == [
        200,
        200,
        403,
    ]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"rbac_resource": "documnets"}, "no resource documnets"),
        ({"rbac_actions": {"list": "view"}}, "documents has no action view"),
    ],
)
def test_a_name_that_the_policy_lacks_is_said(serve, app, token, caplog, options, fault):
    serve(**options)

    response = app.call(token("read:documents"), "/invoices/")

    assert response.status_code == 403
    ((id, text),) = problems(databases=["default"])
    assert id == "W009"
    assert all(fault in each for each in (response.json()["detail"], caplog.text, text))


class Own(BasePermission):
    pass


class Vouched(BasePermission):
    checks_tokens = True


@pytest.mark.parametrize(
    ("options", "is_open"),
    [
        ({"permission_classes": [TokenHasPermission | IsAuthenticated]}, True),
        ({"permission_classes": [IsAuthenticated, Own]}, True),
        ({"permission_classes": [~TokenHasPermission]}, True),
        (
            {
                "get_permissions": lambda view: (
                    [AllowAny()] if view.action == "void" else [Vouched()]
                )
            },
            True,
        ),
        ({"permission_classes": [TokenHasPermission & Own]}, False),
        ({"permission_classes": [TokenHasPermission | TheirScope]}, False),
        ({"get_permissions": lambda view: view.request.tenant}, False),
        ({"permission_classes": [], "checks_tokens": True}, False),
        ({"permission_classes": [], "authentication_classes": [SessionAuthentication]}, False),
    ],
)
def test_a_view_that_a_token_passes_unasked_is_warned_of(serve, options, is_open):
    serve(**options)

    assert [id for id, _ in problems()] == ["W007"] * is_open


def test_a_tenant_needs_the_setting(serve, app, token):
    serve(list=lambda view, request: request.auth.tenant)

    with pytest.raises(ImproperlyConfigured, match="TENANTS"):
        app.call(token("read:documents"), "/invoices/")


def test_drf_spectacular_gets_a_scheme_and_each_operations_scopes(token, machine):
    router = routers.SimpleRouter()
    router.register("invoices", type("Invoices", (Invoices,), {"schema": AutoSchema()}), "invoice")

    schema = SchemaGenerator(patterns=router.urls).get_schema(public=True)

    flows = schema["components"]["securitySchemes"]["connected_apps"]["flows"]
    assert flows["authorizationCode"]["authorizationUrl"] == f"{ISSUER}/oauth2/authorize"
    assert flows["clientCredentials"]["scopes"]["read:documents"] == "Read your documents"
    needed = {
        (method, route): [
            each["connected_apps"] for each in operation["security"] if "connected_apps" in each
        ]
        for route, operations in schema["paths"].items()
        for method, operation in operations.items()
    }
    assert needed == {
        ("get", "/invoices/"): [["read:documents"]],
        ("post", "/invoices/"): [["create:documents"]],
        ("post", "/invoices/refund/"): [["write:documents"]],
        ("post", "/invoices/void/"): [],
    }


class Sync(View):
    def post(self, request):
        return JsonResponse({"member": request.auth.member.id})


class Async(View):
    async def post(self, request):
        return JsonResponse({"member": request.auth.member.id})


def decorated(base, name, scope="write:documents"):
    return method_decorator(token_required(scope), name=name)(type(base.__name__, (base,), {}))


@pytest.mark.parametrize("base", [Sync, Async])
class TestClasses:
    def test_the_decorator_goes_on_dispatch(self, serve, app, member, token, base):
        serve(path("view", decorated(base, "dispatch").as_view()))

        assert ok(app.call(token("write:documents"), "/view", "post")) == {"member": member.id}
        assert app.call(token("write:documents"), "/view", "put").status_code == 405
        assert app.call(token("openid"), "/view", "post").status_code == 403
        assert app.http.post("/view").status_code == 401
        assert problems(databases=["default"]) == []

    def test_on_a_method_that_csrf_would_refuse_it_fails_the_checks(self, serve, policy, base):
        serve(path("view", decorated(base, "post", "wirte").as_view()))

        assert sorted(id for id, _ in problems(databases=["default"])) == ["E008", "W009"]


def ninja_api():
    api = NinjaAPI(auth=[TokenAuth(permission=("documents", "read")), django_auth])

    @api.get("/sync")
    def who(request):
        return {"user": request.user.pk}

    @api.post("/async", auth=TokenAuth("write:documents"))
    async def write(request):
        return {"member": request.auth.member.id}

    return api


@pytest.mark.parametrize("challenges", [True, False])
def test_django_ninja(serve, app, agent, member, token, challenges):
    api = ninja_api()
    if challenges:
        send_challenges(api)
    serve(path("ninja/", api.urls))

    assert ok(app.call(token("read:documents"), "/ninja/sync")) == {"user": member.user_id}
    assert ok(agent.get("/ninja/sync")) == {"user": member.user_id}
    assert ok(app.call(token("write:documents"), "/ninja/async", "post")) == {"member": member.id}
    missing = app.http.get("/ninja/sync")
    app.http = agent
    lacking = app.call(token("openid"), "/ninja/sync")
    assert (missing.status_code, lacking.status_code) == (401, 403)
    for response in (missing, lacking):
        assert ('scope="read:documents"' in response.get("WWW-Authenticate", "")) is challenges
    scheme = ok(agent.get("/ninja/openapi.json"))["components"]["securitySchemes"]["TokenAuth"]
    assert "read:documents" in scheme["flows"]["authorizationCode"]["scopes"]


def test_ninjas_schema_names_the_scope_of_each_operation(serve, client, policy):
    send_challenges(api := ninja_api())
    serve(path("ninja/", api.urls))

    paths = ok(client.get("/ninja/openapi.json"))["paths"]

    by_permission, by_scope = paths["/ninja/sync"]["get"], paths["/ninja/async"]["post"]
    assert by_permission["security"] == [{"TokenAuth": ["read:documents"]}, {"SessionAuth": []}]
    assert by_scope["security"] == [{"TokenAuth": ["write:documents"]}]


def test_ninjas_own_test_client(member):
    send_challenges(api := ninja_api())
    client, key = TestClient(api), DPoPKey()
    proof = key.headers("GET", "/sync", access_token(member, dpop_key=key))

    def bearer(scope):
        return {"Authorization": f"Bearer {access_token(member, scope)}"}

    assert ok(client.get("/sync", headers=bearer("read:documents"))) == {"user": member.user_id}
    assert client.get("/sync", headers=bearer("openid")).status_code == 403
    assert client.get("/sync").status_code == 401
    assert [client.get("/sync?a=1", headers=proof).status_code for _ in range(2)] == [200, 401]


def test_a_misspelt_action_is_named(serve):
    serve(rbac_actions={"GET": "read", "craete": "delete", "refund": "delete"})

    assert "names 'craete', which is no action" in str(problems())


def test_ninja_refuses_an_organization_that_is_no_tenant(serve, app, token, configure):
    api = NinjaAPI(auth=TokenAuth("read:documents"))
    send_challenges(api)
    api.get("/tenant", url_name="tenant")(lambda request: request.auth.tenant.pk)
    serve(path("ninja/", api.urls))
    models = {
        "tenant": "organizations.Organization",
        "membership": "organizations.OrganizationUser",
    }
    configure(TENANTS=models)

    assert app.call(token("read:documents"), "/ninja/tenant").status_code == 403
