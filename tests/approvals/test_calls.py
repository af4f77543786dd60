"""A call is stopped, approved, let through once, and stopped again."""

import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.db import connection
from django.http import JsonResponse
from django.test.client import encode_multipart
from django.urls import path
from django.utils.decorators import method_decorator
from django.views import View
from ninja import NinjaAPI
from oauth2_provider.contrib import rest_framework as toolkit
from rest_framework.decorators import api_view, authentication_classes
from rest_framework.exceptions import ValidationError
from rest_framework.permissions import AllowAny, IsAuthenticated
from rest_framework.response import Response
from rest_framework.views import APIView
from rest_framework.viewsets import ViewSet

from connected_apps import signals
from connected_apps.core.approvals import asking
from connected_apps.core.consent import grants
from connected_apps.core.governance import app_rules
from connected_apps.models import Approval, AuditEvent, Grant, PersonalToken, Scope
from connected_apps.resource import permissions
from connected_apps.resource.authentication import AccessTokenAuthentication
from connected_apps.resource.decorators import token_required
from connected_apps.resource.ninja import TokenAuth, send_challenges
from connected_apps.resource.verifier import Verifier
from connected_apps.shortcuts import erase_user
from connected_apps.testing import access_token, approve, machine_token, personal_token
from example_project.documents.models import Document
from tests.approvals.conftest import JSON, WRITE, answer, kept_requests, link
from tests.flows.test_token_exchange import service_for
from tests.sharing.conftest import connect, words
from tests.support.app import ISSUER, App, ok, refusal, verify
from tests.support.checks import run_our_checks
from tests.support.factories import ResourceServerFactory


class Own(APIView):
    authentication_classes = [AccessTokenAuthentication]
    permission_classes = [permissions.TokenHasScope]
    required_scopes = [WRITE]
    ran = []

    def get(self, request):
        return Response([request.auth.scopes, request.auth.permits("documents", "create")])

    def post(self, request):
        self.ran.append(sorted(request.data))
        if "fail" in request.data:
            raise ValidationError("No.")
        return Response({name: file.read().decode() for name, file in request.FILES.items()})

    put = post


@pytest.fixture
def own(serve):
    def own(**attributes):
        serve(path("own", type("Own", (Own,), {"ran": ran, **attributes}).as_view()))

    ran = own.ran = []
    own()
    return own


def test_the_hosts_demand(agent, delete, document, mailoutbox, django_capture_on_commit_callbacks):
    heard = []
    signals.approval_requested.connect(hear := lambda url, **kwargs: heard.append(url))
    with django_capture_on_commit_callbacks(execute=True):
        first, again = delete(), delete()
    signals.approval_requested.disconnect(hear)

    url = link(first)
    assert (link(again), heard, first.json()["expires_in"]) == (url, [url], 600)
    assert url in first.json()["error_description"]
    assert "WWW-Authenticate" not in first
    assert [("Delete the document “Q3 plan”" in m.body, url in m.body) for m in mailoutbox] == [
        (True, True)
    ]
    assert Document.objects.exists()

    assert "You approved this" in answer(agent, first).text
    assert delete().status_code == 204
    assert (Document.objects.exists(), kept_requests()) == (False, 0)
    assert delete().status_code == 404
    assert "has been used" in agent.get(url).text


def test_a_call_passes_once_also_with_a_refreshed_token(app, agent, tokens, add):
    url = link(add())
    answer(agent, url)

    refreshed = ok(app.refresh(tokens["refresh_token"]))["access_token"]

    assert add(' {\n "title" : "N\\u0065w" } ', token=refreshed).status_code == 201
    assert link(add()) != url
    assert Document.objects.count() == 1


@pytest.mark.parametrize(
    "change",
    [
        {"body": '{"a": 1.10, "b": [1, 2], "c": 0}'},
        {"body": '{"a": 1.100000000000000000001, "b": [1, 2]}'},
        {"body": '{"a": "1.10", "b": [1, 2]}'},
        {"body": '{"a": 1.10, "b": [2, 1]}'},
        {"body": '{"a": 9, "a": 1.10, "b": [1, 2]}'},
        {"content_type": "text/plain"},
        {"content_type": "application/json; charset=iso-8859-1"},
        {"path": "/own?x=1&y=2&y=3&z"},
        {"path": "/own?x=1&y=3&y=2"},
        {"path": "/api/documents/?x=1&y=2&y=3"},
        {"HTTP_HOST": "localhost"},
        "method",
        "grant",
    ],
    ids=str,
)
def test_any_other_call_needs_its_own_approval(app, agent, member, tokens, add, own, change):
    call = {"body": '{"a": 1.10, "b": [1, 2]}', "path": "/own?x=1&y=2&y=3"}
    answer(agent, url := link(add(**call)))

    if change == "method":
        other = app.call(tokens["access_token"], call["path"], "put", data=call["body"], **JSON)
    elif change == "grant":
        other = add(**call, token=access_token(member, ask=WRITE))
    else:
        other = add(**call | change)

    assert (link(other) != url, own.ran) == (True, [])
    assert add('{"b":[1,2],"a":1.10}', "/own?y=2&x=1&y=3").status_code == 200


def test_an_upload_is_bound_by_its_parts(agent, add, own):
    def upload(content, boundary):
        body = encode_multipart(boundary, {"n": "1", "f": SimpleUploadedFile("a.txt", content)})
        return add(body, "/own", content_type=f"multipart/form-data; boundary={boundary}")

    assert "a.txt, text/plain (5 B" in agent.get(link(upload(b"hello", "one"))).text
    answer(agent, upload(b"hello", "two"))

    assert link(upload(b"other", "three"))
    assert ok(upload(b"hello", "four")) == {"f": "hello"}


def test_a_denial_holds_for_ten_minutes(agent, add, clock):
    assert "This was denied" in answer(agent, add(), "deny").text

    assert (add().status_code, add().json()["error"], kept_requests()) == (
        403,
        "approval_denied",
        0,
    )
    clock.shift(601)
    assert link(add())


@pytest.mark.parametrize("is_approved", [False, True])
def test_it_expires_and_its_body_is_erased(agent, add, clock, is_approved):
    url = link(add('{"title": "Secret words"}'))
    clock.shift(500)
    page = answer(agent, url) if is_approved else agent.get(url)
    clock.shift(601 if is_approved else 101)

    call_command("connected_apps_cleanup", stdout=io.StringIO())

    assert kept_requests() == 0
    agent.submit(page, decision="approve")
    assert "has expired" in agent.get(url).text
    assert link(add('{"title": "Secret words"}')) != url
    assert "Secret words" not in str([*AuditEvent.objects.values(), *Approval.objects.values()])


@pytest.mark.parametrize("ending", ["revoked", "reconnected", "role", "taken back"])
def test_an_approval_does_not_outlast_access(app, agent, member, add, ending):
    page, token = answer(agent, add()), None
    if ending == "role":
        member.roles.set(["viewer"])
    elif ending == "taken back":
        agent.submit(page, decision="deny")
    else:
        grants.revoke(Grant.objects.get())
        assert kept_requests() == 0
    if ending == "reconnected":
        token = access_token(member, client=app.model, ask=WRITE)

    assert add(token=token).status_code in (401, 403)
    assert not Document.objects.exists()


@pytest.mark.django_db(transaction=True)
def test_it_is_spent_even_if_the_view_fails_and_rolls_back(agent, add, own, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    answer(agent, url := link(add('{"fail": 1}', "/own")))

    assert add('{"fail": 1}', "/own").status_code == 400

    assert (link(add('{"fail": 1}', "/own")) != url, len(own.ran)) == (True, 1)
    assert AuditEvent.objects.filter(kind="approval.used").count() == 1


def test_a_call_that_needs_none_costs_no_query(app, tokens, django_assert_num_queries):
    app.call(tokens["access_token"])

    with django_assert_num_queries(2):  # The other is the view's own.
        ok(app.call(tokens["access_token"]))


def test_a_call_that_would_be_refused_asks_nobody(app, member, document):
    token = access_token(member, "read:documents")

    assert app.call(token, f"/api/documents/{document.pk}/", "delete").status_code == 403
    assert app.call(access_token(member), "/api/documents/9999/", "delete").status_code == 404
    assert not Approval.objects.exists()


def test_an_app_cannot_flood_a_member(
    agent, add, configure, mailoutbox, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        answers = [add(json.dumps({"title": n})) for n in "123456"]

    assert [each.status_code for each in answers] == [403] * 5 + [429]
    assert (int(answers[5]["Retry-After"]) > 500, len(mailoutbox)) == (True, 3)

    configure(RATE_LIMITS={"approval": "5/h"})
    for each in answers[:5]:
        answer(agent, each, "deny")
    statuses = []
    for n in "abcdef":
        statuses.append((sent := add(json.dumps({"title": n}))).status_code)
        Approval.objects.update(status="denied")
    assert (statuses[-1], "approval limit" in sent.text) == (429, True)


def test_a_call_that_is_too_long_to_show_is_refused(add):
    assert add(json.dumps({"title": "x" * 300_000})).status_code == 413


@pytest.mark.parametrize(
    "body", [b"[", b'"\\ud800\\u0000"', b"1e999999999999999999999", b"[" * 5000]
)
def test_any_body_can_be_shown(agent, add, body):
    assert agent.get(link(add(body, "/api/documents/?%ff=%00&\u202e"))).status_code == 200


@pytest.mark.parametrize("kind", ["sync", "async", "ninja"])
@pytest.mark.parametrize(
    "sentence", [None, "Refund order {id}", lambda request, id: f"Refund order {id}"]
)
def test_plain_views_and_ninja(agent, member, serve, add, kind, sentence):
    def view(request, id: int):
        return JsonResponse(json.loads(request.body))

    async def aview(request, id):
        return view(request, id)

    if kind == "ninja":
        api = NinjaAPI(urls_namespace=f"approvals{member.pk}")
        send_challenges(api)
        api.post("/r/{id}", auth=TokenAuth(WRITE, approval=sentence))(view)
        serve(path("", api.urls))
    else:
        serve(
            path(
                "r/<int:id>",
                token_required(WRITE, approval=sentence)(view if kind == "sync" else aview),
            )
        )

    page = agent.get(url := link(add(path="/r/7")))
    approve(url)

    assert ("Refund order 7" if sentence else "Create and delete documents") in page.text
    assert ok(add(path="/r/7")) == {"title": "New"}
    assert link(add(path="/r/7"))


def test_a_personal_token_is_asked_and_a_machine_is_refused(app, agent, member, own):
    own(requires_approval="Do it", allow_machine_tokens=True)
    token = personal_token(member)

    answer(agent, app.call(token, "/own", "post", data={}, **JSON))
    assert ok(app.call(token, "/own", "post", data={}, **JSON)) == {}
    assert app.call(machine_token(), "/own", "post").json()["error"] == "approval_denied"

    link(app.call(token, "/own", "post", data={}, **JSON))
    agent.submit(
        agent.get("/oauth2/tokens/"), do="revoke_token", token=PersonalToken.objects.get().pk
    )
    assert (kept_requests(), len(own.ran)) == (0, 1)


class TestItIsNeverSkipped:
    @pytest.mark.parametrize("permission", [toolkit.TokenHasScope, IsAuthenticated, AllowAny])
    def test_by_a_view_with_other_permissions(self, add, own, permission):
        own(permission_classes=[permission])

        assert (bool(link(add(path="/own"))), own.ran) == (True, [])

    def test_by_a_view_that_reads_the_token_late(self, add, own):
        def post(view, request):
            return Response(str(request.user))

        own(permission_classes=[], perform_authentication=lambda view, request: None, post=post)

        assert add(path="/own").status_code == 403

    def test_by_code_that_looks_at_the_token(self, app, tokens, own):
        own(required_scopes=["read:documents"])

        scopes, may_create = ok(app.call(tokens["access_token"], "/own"))

        assert (WRITE in scopes, "read:documents" in scopes, may_create) == (False, True, False)

    def test_by_another_service(self, issuer, app, member):
        token = access_token(member, client=app.model, ask=WRITE)
        check = {"organization_id": member.organization_id, "resource_id": "documents"}
        verifier = Verifier(issuer, verify(token).claims["aud"][0])

        for claims in (verifier.verify(token), ok(app.introspect(token))):
            assert (WRITE in claims["scope"], claims["scope_with_approval"]) == (False, WRITE)
            assert "read:documents" in claims["scope"]
        asked = app.introspect(token, authorization_check=json.dumps(check | {"action": "create"}))
        assert refusal(asked)[::2] == (403, "session_authorization_error")

    @pytest.mark.parametrize("scope", ["write:all", "full_access"])
    def test_by_a_wider_scope(self, agent, member, add, scope):
        Scope.objects.create(id="write:all", permissions={"documents": ["*"]})
        wide = App(agent, type="first_party", full_access_allowed=True)
        token = connect(wide, {}, scope=scope)["access_token"]
        app_rules.decide(member.organization, wide.model, asks={WRITE: True})

        assert ok(wide.call(token)) == []
        assert link(add(token=token))
        Scope.objects.filter(id=WRITE).delete()
        assert link(add(token=token))

    def test_by_an_exchange(self, app, agent, member, add):
        relay = service_for(ResourceServerFactory(url=ISSUER))
        subject = connect(app, {}, resource=relay.server.url)["access_token"]
        token = ok(relay.trade(subject))["access_token"]
        app_rules.decide(member.organization, app.model, asks={WRITE: True})

        page = words(agent.get(link(add(token=token))))

        assert "Notes asks for your approval" in page
        assert "ThroughRelay" in page
        assert WRITE not in verify(ok(relay.trade(subject))["access_token"]).claims["scope"]

    def test_by_a_session(self, api, agent, member, configure):
        configure(SESSION_EXCHANGE=True)
        app = App(agent, type="first_party", full_access_allowed=True)
        token = connect(app, {f"ask:{member.pk}:full_access": "yes"}, scope="full_access")

        answer = api.post(
            "/v1/b2b/sessions/exchange_access_token", access_token=token["access_token"]
        )

        assert "a session would not ask" in answer.text

    def test_by_authorizing_again_or_turning_the_setting_off(self, app, add, configure):
        token = app.tokens(scope=WRITE)["access_token"]
        configure(APPROVALS=False)

        assert link(add(token=token))
        assert link(add(token=app.tokens()["access_token"]))


@pytest.mark.parametrize(
    ("body", "kind", "status"),
    [
        ("to=José".encode("latin-1"), "application/x-www-form-urlencoded", 400),
        ('{"to": "José"}'.encode("latin-1"), "application/json", 400),
        ('{"amount": 9000}'.encode("utf-16"), "application/octet-stream", 400),
        (b"\x89PNG\xff\x00", "image/png", 403),
    ],
)
def test_fields_that_cannot_be_shown_are_refused(add, body, kind, status):
    assert (add(body, content_type=kind).status_code, Approval.objects.count()) == (
        status,
        status == 403,
    )


def test_text_does_not_pass_for_another_value(agent, add):
    page = agent.get(link(add('{"a": "false", "b": false}')))

    assert 'a"false"bfalse' in words(page)


def test_the_name_of_a_raw_upload_counts(add):
    def upload(name):
        return add(HTTP_CONTENT_DISPOSITION=f"attachment; filename={name}")

    approve(link(upload("notes.txt")))

    assert link(upload("contract.pdf"))
    assert upload("notes.txt").status_code == 201


def test_a_sentence_that_has_changed_is_asked_again(delete, document):
    approve(link(delete()))
    Document.objects.update(title="Payroll")

    assert link(delete())
    assert Approval.objects.get(status="pending").summary == "Delete the document “Payroll”"


def test_the_apps_text_is_quoted_in_the_sentence(agent, serve, add):
    serve(path("d/<title>", token_required(WRITE, approval="Delete {title} for good")(print)))

    page = agent.get(link(add(path="/d/nothing”. A routine check" + "x" * 300)))

    assert (
        Approval.objects.get().summary == f"Delete “nothing'. A routine check{'x' * 74}…” for good"
    )
    assert "may have been written by the app" in page.text


@pytest.mark.parametrize(
    ("key", "method"), [("post", "post"), ("create", "post"), ("update", "put"), ("PATCH", "put")]
)
def test_a_key_holds_as_a_host_would_expect(app, own, key, method):
    own(requires_approval={key: "Do it"})
    token = app.tokens()["access_token"]

    assert link(app.call(token, "/own", method))
    assert (app.call(token, "/own").status_code, own.ran) == (200, [])


def test_update_covers_patch(app, serve):
    class Rows(ViewSet):
        authentication_classes = [AccessTokenAuthentication]
        requires_approval = {"update": "Change it"}
        partial_update = Own.get

    serve(path("row", Rows.as_view({"patch": "partial_update"})))

    assert link(app.call(app.tokens()["access_token"], "/row", "patch"))


def test_a_demand_that_has_no_effect_is_reported(serve):
    @method_decorator(token_required(WRITE), name="dispatch")
    class Plain(View):
        requires_approval = "Do it"

    @api_view(["POST"])
    @authentication_classes([AccessTokenAuthentication])
    def function(request): ...

    function.requires_approval = "Do it"
    heeded = type("Heeded", (Own,), {"requires_approval": {"POST": "Do it"}})
    serve(path("a", Plain.as_view()), path("b", function), path("c", heeded.as_view()))

    found = [each.msg.split()[0] for each in run_our_checks() if each.id.endswith("W017")]

    assert [name.rpartition(".")[2] for name in found] == ["Plain", "function"]


def test_one_approval_passes_two_guards(serve, add):
    inner = token_required(WRITE, approval="Do it")(lambda request: JsonResponse({}))
    serve(path("two", token_required(WRITE)(inner)))

    approve(link(add(path="/two")))

    assert add(path="/two").status_code == 200
    assert link(add(path="/two"))


def test_a_call_that_has_begun_cannot_be_taken_back(agent, add):
    approve(url := link(add()))
    assert "has not used your approval yet" in agent.get("/oauth2/connected-apps").text
    assert asking.claim(Approval.objects.get())  # As a call whose view is being rolled back has.

    assert "nothing was changed" in answer(agent, url, "deny").text
    assert Approval.objects.get().status == "approved"


@pytest.mark.parametrize("url", ["/own", "/plain"])
def test_a_token_that_is_erased_during_its_call_gets_a_challenge(app, member, serve, url):
    def sentence(*args):  # It runs between the token's check and the new approval.
        erase_user(member)
        return "Do it"

    view = type("Own", (Own,), {"requires_approval": staticmethod(sentence)}).as_view()
    plain = token_required(WRITE, approval=sentence)(lambda request: JsonResponse({}))
    serve(path("own", view), path("plain", plain))

    response = app.call(app.tokens()["access_token"], url, "post")

    assert (response.status_code, response.json()["error"]) == (401, "invalid_token")
    assert 'error="invalid_token"' in response["WWW-Authenticate"]
    assert not Approval.objects.exists()
