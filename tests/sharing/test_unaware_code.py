"""Code that knows nothing of limits never serves more."""

import json

import pytest
from django.http import JsonResponse
from django.urls import path
from hypothesis import given
from hypothesis import strategies as st
from ninja import NinjaAPI
from oauth2_provider.contrib import rest_framework as toolkit
from rest_framework.permissions import IsAuthenticated
from rest_framework.response import Response
from rest_framework.views import APIView

from connected_apps.core.governance import app_rules
from connected_apps.models import MemberSession
from connected_apps.resource import permissions
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.decorators import token_required
from connected_apps.resource.ninja import TokenAuth
from connected_apps.resource.verifier import InvalidToken, Verifier
from connected_apps.testing import access_token, personal_token
from tests.sharing.conftest import (
    LIST,
    PICKING,
    change,
    connect,
    details,
    everything,
    folder_in,
    keys,
    only,
    titles,
    words,
)
from tests.support.app import App, ok, refusal, verify
from tests.support.factories import ResourceServerFactory
from tests.support.host_views import problems


class Older(APIView):
    authentication_classes = [AccessTokenAuthentication]
    rbac_resource, rbac_actions = "documents", {"GET": "read"}
    required_scopes = ["read:documents"]
    required_alternate_scopes = {"GET": [["read:documents"]]}

    def get(self, request):
        return Response({})


class OwnCheck(IsAuthenticated):
    checks_tokens = True


def plain(request):
    return JsonResponse({})


def report(request):
    token = request.auth
    return JsonResponse(
        {
            "scopes": token.scopes,
            "claim": token.claims["scope"].split(),
            "allowed": [s for s in ("read:documents", "read:all") if token.allow_scopes([s])],
            "permits": [r for r in ("documents", "invoices") if token.permits(r, "read")],
        }
    )


@pytest.mark.parametrize(
    "permission",
    [
        permissions.TokenHasPermission,
        permissions.TokenHasScope,
        permissions.IsAuthenticatedOrTokenHasScope,
        toolkit.TokenHasScope,
        toolkit.IsAuthenticatedOrTokenHasScope,
        toolkit.TokenMatchesOASRequirements,
        IsAuthenticated,
        OwnCheck,
    ],
)
def test_a_drf_view_refuses_and_says_what_to_add(app, member, serve, sales, permission):
    serve(path("old", Older.as_view(permission_classes=[permission])))
    assert ok(app.call(access_token(member), "/old")) == {}

    answer = app.call(access_token(member, picks={"folders": [sales]}), "/old")

    assert answer.status_code == 403
    assert "give Older a limit_path that leads to the folders" in answer.json()["detail"]
    assert any(id == "W015" and "Older refuses" in text for id, text in problems())


def test_a_view_about_something_else_runs_unless_a_token_can_pass_it_unasked(
    app, member, serve, sales, invoices
):
    asks = permissions.TokenHasPermission
    strict, loose = (
        Older.as_view(rbac_resource="invoices", permission_classes=[each])
        for each in (asks, asks | IsAuthenticated)
    )
    token = access_token(member, "read:all", picks={"folders": [sales]})

    serve(path("it", strict))
    assert (app.call(token, "/it").status_code, problems()) == (200, [])
    serve(path("it", loose))
    assert app.call(token, "/it").status_code == 403


def test_plain_views_and_ninja_refuse_and_are_listed(app, member, serve, sales):
    api = NinjaAPI(urls_namespace="unaware")
    api.get("/ninja", auth=TokenAuth(permission=("documents", "read")))(report)
    serve(path("plain", token_required("read:documents")(plain)), path("", api.urls))
    token = personal_token(member, picks={"folders": [sales]})

    for url in ("/plain", "/ninja"):
        answer = app.call(token, url)
        assert (answer.status_code, "add keeps_to=" in answer.text) == (403, True)
    for databases in ([], ["default"]):
        listed = [text.split()[0] for id, text in problems(databases=databases) if id == "W015"]
        assert sorted(name.rpartition(".")[2] for name in listed) == ["plain", "report"]


def test_request_auth_hides_what_the_limit_touches(app, member, serve, sales, invoices):
    serve(path("it", token_required("read:invoices")(report)))
    older = connect(app, {}, scope="read:invoices read:all read:documents")["access_token"]

    change(app, only(member, sales))

    assert ok(app.call(older, "/it")) == {
        "scopes": ["read:invoices"],
        "claim": ["read:invoices"],
        "allowed": [],
        "permits": ["invoices"],
    }


def test_the_jwt_and_introspection_hide_it_too(app, member, sales, invoices):
    tokens = connect(app, only(member, sales), scope="openid read:invoices read:documents")
    token, jwt = tokens["access_token"], verify(tokens["access_token"])

    def check(resource, **more):
        asked = {"organization_id": member.organization_id, "resource_id": resource}
        return app.introspect(
            token, authorization_check=json.dumps(asked | {"action": "read"}), **more
        )

    assert tokens["scope"] == "openid read:invoices read:documents"
    assert jwt.header["typ"] == "limited+jwt"
    for claims in (jwt.claims, ok(app.introspect(token))):
        assert claims["scope"] == "openid read:invoices"
        assert claims["scope_by_limit"] == {"folders": "read:documents"}
    assert refusal(check("documents"))[::2] == (403, "session_authorization_error")
    assert "keeps_to=folders" in check("documents").text
    assert ok(check("invoices"))["verdict"]["authorized"]
    aware = ok(check("documents", keeps_to="folders"))
    assert (aware["scope"], aware["authorization_details"]) == (tokens["scope"], details(sales))
    assert ok(app.userinfo(token))["sub"] == member.pk


def test_a_verifier_refuses_until_it_names_the_type(issuer, member, sales, invoices):
    server, own = ResourceServerFactory(), App(type="m2m", redirect_uris=[])
    server.introspection_clients.add(own.id)
    asks = {"client_id": own.id, "client_secret": own.secret}
    scope = "read:invoices read:documents"
    token = access_token(member, scope, resources=[server.url], picks={"folders": [sales]})

    for options in ({}, asks, {"keeps_to": "*"}, {**asks, "keeps_to": "projects"}):
        with pytest.raises(InvalidToken, match='keeps_to="folders"'):
            Verifier(issuer, server.url, **options).verify(token)
    assert (
        Verifier(issuer, server.url, keeps_to="folders").verify(token)["scope"] == "read:invoices"
    )
    claims = Verifier(issuer, server.url, keeps_to="folders", **asks).verify(token)
    assert (claims["scope"], claims["authorization_details"]) == (scope, details(sales))


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("who", ["member", "admin"])
def test_a_limit_ends_sessions_and_prevents_new_ones(api, agent, member, sales, configure, who):
    configure(SESSION_EXCHANGE=True)
    app = App(agent, type="first_party", full_access_allowed=True)
    first, second = (connect(app, {}, scope="full_access")["access_token"] for _ in "12")
    url = "/v1/b2b/sessions/exchange_access_token"
    ok(api.post(url, access_token=first))

    if who == "member":
        change(app, only(member, sales))
    else:
        app_rules.decide(member.organization, app.model, picks={"folders": keys([sales])})

    assert not MemberSession.objects.exists()
    assert "limited to picked rows" in api.post(url, access_token=second).text
    assert titles(app, second) == ["In Sales"]


@pytest.mark.parametrize("left", [[], [f"{PICKING}.Projects"]])
def test_removing_the_type_does_not_lift_a_limit(app, agent, member, sales, configure, left):
    token = connect(app, only(member, sales))["access_token"]

    configure(PICKABLE=left)

    assert app.call(token).status_code == 403
    assert "read:documents" not in ok(app.introspect(token))["scope"]
    assert "no longer offers" in words(agent.get(LIST))
    change(app, everything(member))
    assert titles(app, token) == ["Loose", "In Sales"]


def test_adding_a_limit_never_adds_access(app, member, serve, sales, legal, invoices):
    folders = [sales, legal, folder_in(member.organization, "Third")]
    names = ["read:documents", "write:documents", "read:invoices", "read:all"]
    serve(path("it", token_required("openid")(report)))
    choices = st.none() | st.lists(st.sampled_from(folders), min_size=1, unique=True)
    subsets = st.lists(st.sampled_from(names), unique=True)
    roles = st.lists(st.sampled_from(["viewer", "editor", "clerk"]), unique=True)

    def reach(token):
        listed = app.call(token)
        found = {("row", d["title"]) for d in listed.json()} if listed.status_code == 200 else set()
        found |= {("scope", s) for s in ok(app.introspect(token))["scope"].split()}
        said = ok(app.call(token, "/it"))
        return found | {(k, v) for k in ("scopes", "allowed", "permits") for v in said[k]}

    @given(subsets, roles, st.none() | subsets, choices, choices)
    def check(scopes, held, cap, by_member, by_admin):
        member.roles.set(held)
        app_rules.decide(member.organization, app.model, cap=cap, picks={"folders": None})
        issue = {"scope": " ".join(["openid", *scopes]), "client": app.model}
        token = access_token(member, **issue)
        steps = [reach(token)]
        newer = access_token(member, **issue, picks=by_member and {"folders": by_member})
        steps.append(reach(token))
        limit = {"folders": by_admin and keys(by_admin)}
        app_rules.decide(member.organization, app.model, picks=limit)
        steps.append(reach(token))

        assert steps[0] >= steps[1] >= steps[2] == reach(newer)
        both = {
            f"In {f}" for f in folders if f in (by_member or folders) and f in (by_admin or folders)
        }
        if by_member or by_admin:
            rows = {title for kind, title in steps[2] if kind == "row"}
            assert rows == (both if ("row", "Loose") in steps[0] else set())

    check()


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"type": "two words"}, "needs a type"),
        ({"model": None}, "needs a model"),
        ({"resources": "documents"}, "needs resources"),
        ({"search_fields": ["nme"]}, "search_fields that its model lacks"),
    ],
)
def test_a_faulty_class_is_reported(configure, monkeypatch, attributes, cause):
    for name, value in attributes.items():
        monkeypatch.setattr(f"{PICKING}.Projects.{name}", value)
    configure(PICKABLE=[f"{PICKING}.Projects"])

    assert [(id, cause in text) for id, text in problems()] == [("E009", True)]


@pytest.mark.parametrize("paths", [["no.Such"], [f"{PICKING}.Board"], [f"{PICKING}.Boards"] * 2])
def test_a_faulty_setting_is_reported(configure, paths):
    configure(PICKABLE=paths)

    assert [id for id, _ in problems()] == ["E009"]


def test_a_resource_that_the_policy_lacks_is_reported(policy, configure, monkeypatch):
    monkeypatch.setattr(f"{PICKING}.Boards.resources", ["document"])
    configure(PICKABLE=[f"{PICKING}.Boards"])

    assert "W016" in dict(problems(databases=["default"]))
