"""The same rules and challenges for DRF views and for plain sync and async views."""

import pytest
from asgiref.sync import async_to_sync
from django.http import JsonResponse
from django.urls import include, path
from requests.utils import parse_dict_header
from rest_framework.views import APIView

from connected_apps.models import Member, Scope
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.decorators import token_required
from connected_apps.resource.permissions import TokenHasPermission, TokenHasScope
from connected_apps.testing import access_token
from tests.support.app import ISSUER, App, ok
from tests.support.factories import ResourceServerFactory

METADATA = "/.well-known/oauth-protected-resource"


def who(request):
    return JsonResponse({"user": request.user.pk, "client": request.auth.client.id})


async def awho(request):
    return JsonResponse({"user": (await request.auser()).pk, "client": request.auth.client.id})


class Who(APIView):
    authentication_classes = [AccessTokenAuthentication]
    required_scopes = ["write:documents"]
    rbac_resource, rbac_actions = "documents", {"POST": "create"}
    allow_machine_tokens = False

    def post(self, request):
        return who(request)


def views(**options):
    by_permission = token_required(permission=("documents", "create"), **options)
    return [
        path("drf-scope", Who.as_view(permission_classes=[TokenHasScope], **options)),
        path("drf-permission", Who.as_view(permission_classes=[TokenHasPermission], **options)),
        path("sync", token_required("write:documents", **options)(who)),
        path("async", by_permission(awho)),
    ]


urlpatterns = [
    path("v/", include(views())),
    path("machines/v/", include(views(allow_machine_tokens=True))),
    path("", include("example_project.urls")),
]
pytestmark = pytest.mark.urls(__name__)


@pytest.fixture(params=["drf-scope", "drf-permission", "sync", "async"])
def post(request, agent):
    """From a browser with a session, which must count for nothing."""

    def post(token=None, prefix=""):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return agent.post(f"{prefix}/v/{request.param}", headers=headers)

    return post


def challenge(response):
    scheme, _, attributes = response["WWW-Authenticate"].partition(" ")
    assert scheme == "Bearer"
    found = parse_dict_header(attributes)
    return response.status_code, found.get("error"), found.get("scope"), found["resource_metadata"]


def test_a_good_token(post, member):
    assert ok(post(access_token(member)))["user"] == member.user_id


def test_each_refusal_says_what_to_get_and_where(post, app, member):
    Scope.objects.create(id="everything", permissions={"documents": ["*"]})
    revoked = app.tokens()["access_token"]
    app.revoke(revoked)
    needed = ("write:documents", ISSUER + METADATA)

    assert challenge(post()) == (401, None, *needed)
    assert challenge(post("foreign")) == challenge(post(revoked)) == (401, "invalid_token", *needed)
    assert challenge(post(access_token(member, "read:documents"))) == (
        403,
        "insufficient_scope",
        *needed,
    )


def test_a_machine_token_is_let_in_only_on_request_and_is_nobody(post, machine):
    writer = App(type="m2m", redirect_uris=[], scopes=["write:documents"])
    token = ok(writer.own_tokens())["access_token"]

    assert post(token).status_code == 403
    assert ok(post(token, "/machines")) == {"user": None, "client": writer.id}
    assert post(ok(machine.own_tokens())["access_token"], "/machines").status_code == 403


def test_a_member_with_no_user_is_nobody(post, member):
    token = access_token(member)
    Member.objects.update(user=None)

    assert ok(post(token))["user"] is None


def test_the_challenge_leads_to_the_resource_servers_metadata(post, agent):
    server = ResourceServerFactory(name="V", url="https://testserver/v")
    server.scopes.add("write:documents")

    url = challenge(post())[3]

    assert url == f"https://testserver{METADATA}/v"
    document = ok(agent.get(url))
    assert (document["resource"], document["authorization_servers"]) == (server.url, [ISSUER])
    assert document["scopes_supported"] == ["write:documents"]


@pytest.mark.parametrize("host", ["provider.example", "localhost"])
def test_with_no_server_registered_the_site_is_the_resource(app, host):
    app.http.defaults["HTTP_HOST"] = host

    document = ok(app.http.get(challenge(app.http.get("/api/documents/"))[3]))

    token = app.tokens(resource=document["resource"], scope=" ".join(document["scopes_supported"]))
    assert document["authorization_servers"] == [ISSUER]
    assert app.call(token["access_token"]).status_code == 200


@pytest.mark.parametrize("path", ["/v/sync", "/other", "/%00", "/" + "a/" * 1000])
def test_metadata_exists_only_at_a_servers_own_path(client, db, path):
    ResourceServerFactory(url="https://testserver/v")
    ResourceServerFactory(url="https://elsewhere.example/other")

    assert client.get(METADATA + path).status_code == 404


def test_an_async_view_under_asgi(async_client, member):
    headers = {"Authorization": f"Bearer {access_token(member)}"}

    assert (
        ok(async_to_sync(async_client.post)("/v/async", headers=headers))["user"] == member.user_id
    )


def test_the_decorator_insists_on_a_requirement():
    for arguments in ((), (who,)):
        with pytest.raises(TypeError, match="Name what the view needs"):
            token_required(*arguments)


def test_the_test_helper(client, member):
    member.roles.set(["viewer"])

    response = client.get(
        "/api/documents/count", headers={"Authorization": f"Bearer {access_token(member)}"}
    )

    assert ok(response) == {"count": 0}
    for scope in ("undefined", "write:documents"):
        with pytest.raises(ValueError, match="scope"):
            access_token(member, scope)
    Member.objects.update(status="deleted")
    with pytest.raises(ValueError, match="not active"):
        access_token(member)


@pytest.mark.parametrize("damage", [lambda t: t[:-1], lambda t: f'{t}"', lambda t: f"{t}=="])
def test_a_damaged_token_of_ours_is_refused_and_not_left_to_the_next_authenticator(app, damage):
    response = app.call(damage(app.tokens()["access_token"]))

    assert "not a live access token" in response.json()["detail"]
