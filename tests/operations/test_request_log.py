"""One record for each request, in our endpoints and in the host's views."""

import logging

import pytest
from django.db import OperationalError, connection
from django.test import Client
from django.urls import include, path
from ninja import NinjaAPI
from rest_framework.authentication import SessionAuthentication
from rest_framework.permissions import BasePermission
from rest_framework.response import Response
from rest_framework.views import APIView

from connected_apps.models import Grant, Member, Organization
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.ninja import TokenAuth, send_challenges
from connected_apps.resource.permissions import IsAuthenticatedOrTokenHasScope, TokenHasScope
from connected_apps.testing import access_token, personal_token
from example_project import urls
from tests.support.app import App, ok
from tests.support.flows import run_every_flow

FIELDS = ("route", "status", "outcome", "client_id", "organization_id", "grant_type")


class OnMondays(BasePermission):
    def has_permission(self, request, view):
        return request.GET.get("day") == "monday"


class View(APIView):
    authentication_classes = [AccessTokenAuthentication, SessionAuthentication]
    permission_classes = [IsAuthenticatedOrTokenHasScope]
    required_scopes = ["write:documents"]

    def get(self, request):
        return Response({"quotient": 1 / int(request.GET.get("by", 1))})


ninja = NinjaAPI(auth=TokenAuth("write:documents"), urls_namespace="logged")
ninja.get("/")(lambda request: {})
send_challenges(ninja)
urlpatterns = [
    path("shared", View.as_view()),
    path("either", View.as_view(permission_classes=[TokenHasScope | OnMondays])),
    path("both", View.as_view(permission_classes=[TokenHasScope & OnMondays])),
    path("ninja/", ninja.urls),
    path("", include(urls)),
]
pytestmark = pytest.mark.urls(__name__)


@pytest.fixture
def logged(caplog):
    caplog.set_level(logging.INFO, "connected_apps")

    def logged(call, *args, **kwargs):
        """The fields of the one record that a request writes."""
        caplog.clear()
        call(*args, **kwargs)
        [record] = [each for each in caplog.records if each.name == "connected_apps.requests"]
        assert record.request_id in record.getMessage()
        assert record.duration_ms >= 0
        return tuple(getattr(record, name) for name in FIELDS)

    return logged


def test_the_token_endpoint_names_client_organization_and_grant_type(app, member, logged):
    code, known = app.code(), (app.id, member.organization_id, "authorization_code")

    assert logged(app.exchange, code) == ("/v1/oauth2/token", 200, "ok", *known)
    assert logged(app.exchange, code)[1:] == (400, "idp_auth_code_already_used", *known)
    assert logged(app.post, "token", grant_type="mine")[2:] == (
        *("unsupported_grant_type", app.id, None, None),
    )
    app.id = "a stranger's text"
    assert logged(app.own_tokens)[1:] == (401, "invalid_client", None, None, None)


def test_a_refused_consent_is_logged(app, agent, member, logged):
    page = app.authorize()

    assert logged(agent.submit, page, decision="deny")[:4] == (
        *("/oauth2/authorize", 303, "access_denied", app.id),
    )
    assert logged(app.authorize, redirect_uri="https://other.example/")[1] == 400
    assert logged(agent.get, "/oauth2/approvals/none")[:3] == (
        *("/oauth2/approvals/<str:id>", 404, "not_found"),
    )


def test_a_consent_page_that_offers_nothing_logs_the_cause(app, member, logged):
    member.roles.clear()
    assert logged(app.authorize, scope="read:documents")[1:3] == (403, "access_denied")
    Organization.objects.update(third_party_apps="NOT_ALLOWED")
    assert logged(app.authorize)[1:3] == (403, "connected_app_not_allowed_for_org")
    Member.objects.update(status="deleted")
    assert logged(app.authorize)[1:3] == (403, "member_not_active")


def test_the_management_api_names_the_organization(api, member, logged):
    assert logged(api.get, "/v1/b2b/organizations/acme")[:5] == (
        *("/v1/b2b/organizations/<str:organization_id>", 200, "ok", None, member.organization_id),
    )


@pytest.mark.parametrize(
    ("url", "method", "status"),
    [("/shared", "get", 200), ("/api/documents/", "post", 400), ("/ninja/", "get", None)],
)
def test_a_hosts_view_logs_each_call_once_with_its_cause(app, member, logged, url, method, status):
    token, weak = app.tokens()["access_token"], access_token(member, "read:documents")
    known = (app.id, member.organization_id, None)

    assert logged(app.call, token, url, method) == (url, status, "ok", *known)
    assert logged(app.call, weak, url, method)[1:3] == (403, "insufficient_scope")
    assert logged(app.call, "unknown", url, method)[1:4] == (401, "invalid_token", None)
    assert logged(getattr(Client(), method), url)[1:3] == (401, "missing_token")
    Grant.objects.update(revoked_at="2020-01-01T00:00Z")
    assert logged(app.call, token, url, method)[1:] == (
        401,
        "connected_app_consent_revoked",
        *known,
    )
    assert logged(app.introspect, token)[1:3] == (200, "connected_app_consent_revoked")


def test_a_decorated_view_is_logged(app, member, logged):
    url = "/api/documents/count"

    assert logged(app.call, personal_token(member), url)[:3] == (url, None, "ok")
    assert logged(app.call, access_token(member, "openid"), url)[1:3] == (403, "insufficient_scope")
    assert logged(Client().get, url)[1:3] == (401, "missing_token")


def test_the_outcome_is_the_views_last_word(app, member, logged):
    weak, strong = (access_token(member, f"{verb}:documents") for verb in ("read", "write"))
    app.http.raise_request_exception = False
    asks = access_token(member, client=App().model, ask="write:documents")
    picks = {"folders": [member.organization.folders.create()]}
    limited = access_token(member, client=app.model, picks=picks)

    assert logged(app.call, weak, "/either?day=monday")[1:3] == (200, "ok")
    assert logged(app.call, strong, "/both")[1:3] == (403, "forbidden")
    assert logged(app.call, strong, "/shared?by=0")[1:3] == (500, "ok")
    assert logged(app.call, asks, method="post")[1:3] == (403, "approval_required")
    assert logged(app.call, limited, "/shared")[1:3] == (403, "limit_not_kept")


@pytest.mark.parametrize("url", ["/shared", "/api/documents/count", "/ninja/"])
def test_a_token_that_cannot_be_checked_is_logged(app, logged, url):
    token = app.tokens()["access_token"]
    app.http.raise_request_exception = False

    def outage(*args):
        raise OperationalError("The database is down.")

    with connection.execute_wrapper(outage):
        assert logged(app.call, token, url)[:3] == (url, 500, "internal_server_error")


def test_a_request_with_a_session_is_not_ours_to_log(agent, logged, caplog):
    ok(agent.get("/shared"))

    assert caplog.records == []


def test_no_record_holds_a_secret_a_person_or_the_callers_text(agent, member, logged, caplog):
    secrets = run_every_flow(agent)
    agent.generic("MADE-UP", "/v1/oauth2/register/made-up?made-up")

    text = str([(vars(each), each.getMessage()) for each in caplog.records]).lower()
    assert len(caplog.records) > 40
    private = [*secrets, member.id, member.user.email, "127.0.0.1"]
    assert [each for each in private if each.lower() in text] == []
    ours = [vars(each) for each in caplog.records if each.name == "connected_apps.requests"]
    assert "made-up" not in str(ours).lower()


def test_a_hosts_records_may_have_a_request_id_of_their_own(app, logged):
    usual = logging.getLogRecordFactory()

    def factory(*args, **kwargs):
        record = usual(*args, **kwargs)
        record.request_id = "the host's"
        return record

    logging.setLogRecordFactory(factory)
    try:
        assert logged(app.introspect, "unknown")[1:3] == (200, "invalid_token")
    finally:
        logging.setLogRecordFactory(usual)
