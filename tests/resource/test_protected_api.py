import pytest
from django.core.exceptions import ImproperlyConfigured
from django.urls import include, path
from oauth2_provider.contrib.rest_framework import IsAuthenticatedOrTokenHasScope, TokenHasScope
from rest_framework.authentication import SessionAuthentication
from rest_framework.response import Response
from rest_framework.views import APIView

from connected_apps.models import Member
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.permissions import TokenHasPermission
from example_project.documents.models import Document
from tests.support.app import App, ok
from tests.support.factories import OrganizationFactory


class WhoAmI(APIView):
    authentication_classes = [AccessTokenAuthentication, SessionAuthentication]
    required_scopes = ["write:documents"]

    def get(self, request):
        token = request.auth
        ids = token and [token.member.id, token.organization.id, token.client.id]
        return Response({"user": request.user.pk, "ids": ids, "scopes": token and token.scopes})


class Ping(WhoAmI):
    allow_machine_tokens = False

    def get(self, request):
        return Response({})


urlpatterns = [
    path("whoami", WhoAmI.as_view()),
    path("scope", WhoAmI.as_view(permission_classes=[TokenHasScope])),
    path("either", WhoAmI.as_view(permission_classes=[IsAuthenticatedOrTokenHasScope])),
    path("machines", Ping.as_view(permission_classes=[TokenHasScope], allow_machine_tokens=True)),
    path("unconfigured", WhoAmI.as_view(permission_classes=[TokenHasPermission])),
    path("", include("example_project.urls")),
]
pytestmark = pytest.mark.urls(__name__)


def test_a_token_reads_and_writes_only_its_own_organization(app, member):
    Document.objects.create(organization=OrganizationFactory(), title="Theirs")
    token = app.tokens()["access_token"]

    assert app.call(token, method="post", data={"title": "Ours"}).status_code == 201
    assert [document["title"] for document in ok(app.call(token))] == ["Ours"]
    assert app.call(token, method="head").status_code == 200


def test_an_action_needs_its_scope(app):
    token = app.tokens(scope="read:documents")["access_token"]

    response = app.call(token, method="post", data={"title": "Notes"})

    assert response.status_code == 403
    assert 'error="insufficient_scope"' in response["WWW-Authenticate"]
    assert app.call(app.tokens(scope="openid")["access_token"]).status_code == 403


def test_a_method_with_no_action_is_denied(app):
    response = app.call(app.tokens()["access_token"], method="delete")

    assert response.status_code == 403
    assert "No token may use DELETE here" in response["WWW-Authenticate"]


def test_no_token_gets_a_challenge_even_with_a_session(agent):
    response = agent.get("/api/documents/")

    assert response.status_code == 401
    assert response["WWW-Authenticate"].startswith("Bearer ")
    assert "error" not in response["WWW-Authenticate"]


def test_only_an_access_token_in_the_header_is_accepted(app):
    tokens = app.tokens()

    for token in (
        tokens["id_token"],
        tokens["refresh_token"],
        tokens["access_token"][:-2],
        "é.é.é",
    ):
        response = app.call(token)
        assert response.status_code == 401
        assert 'error="invalid_token"' in response["WWW-Authenticate"]
    assert (
        app.http.get("/api/documents/", {"access_token": tokens["access_token"]}).status_code == 401
    )


def test_the_request_has_the_user_member_organization_client_and_scopes(app, member):
    assert ok(app.call(app.tokens(scope="email")["access_token"], "/whoami")) == {
        "user": member.user_id,
        "ids": [member.id, member.organization_id, app.id],
        "scopes": ["email"],
    }


def test_a_member_with_no_user_is_anonymous_even_beside_a_session(app):
    token = app.tokens()["access_token"]
    Member.objects.update(user=None)
    app.http = app.agent

    assert ok(app.call(token, "/whoami"))["user"] is None


def test_a_foreign_bearer_token_is_left_to_the_next_authenticator(app, member):
    revoked = app.tokens()["access_token"]
    app.revoke(revoked)
    app.http = app.agent

    assert ok(app.call("someone-elses", "/whoami"))["user"] == member.user_id
    assert app.call(revoked, "/whoami").status_code == 401


@pytest.mark.parametrize("url", ["/scope", "/either"])
def test_the_toolkits_permission_classes_work(app, url):
    own = App(app.agent, type="first_party", full_access_allowed=True)

    assert app.call(app.tokens(scope="write:documents")["access_token"], url).status_code == 200
    assert app.call(own.tokens(scope="full_access")["access_token"], url).status_code == 200
    assert app.call(app.tokens(scope="read:documents")["access_token"], url).status_code == 403


@pytest.mark.parametrize("url", ["/scope", "/either"])
def test_a_refusal_by_the_toolkits_permission_classes_names_the_scope(app, url):
    lacking = app.call(app.tokens(scope="read:documents")["access_token"], url)
    invalid = app.call(app.tokens()["access_token"][:-2], url)

    assert 'error="insufficient_scope"' in lacking["WWW-Authenticate"]
    assert 'error="invalid_token"' in invalid["WWW-Authenticate"]
    for response in (lacking, invalid):
        assert 'scope="write:documents"' in response["WWW-Authenticate"]
        assert "resource_metadata=" in response["WWW-Authenticate"]


def test_the_toolkits_permission_classes_admit_a_machine_only_on_request(signing_key, policy):
    machine = App(type="m2m", redirect_uris=[], scopes=["write:documents"])
    token = ok(machine.own_tokens())["access_token"]

    statuses = [machine.call(token, url).status_code for url in ("/scope", "/either", "/machines")]

    assert statuses == [403, 403, 200]


def test_a_view_that_names_no_resource_is_an_error(app):
    with pytest.raises(ImproperlyConfigured, match="rbac_resource"):
        app.call(app.tokens()["access_token"], "/unconfigured")
