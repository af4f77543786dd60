"""Where a personal token or a key works, and what ends it."""

import re
import zlib
from datetime import timedelta

import pytest
from django.db import connection
from django.http import JsonResponse
from django.test.utils import CaptureQueriesContext
from django.urls import path
from ninja import NinjaAPI
from rest_framework.permissions import AllowAny

from connected_apps.models import AuditEvent, Member, Organization, PersonalToken, Role
from connected_apps.resource.decorators import token_required
from connected_apps.resource.ninja import TokenAuth
from connected_apps.testing import personal_token, service_account_key
from example_project.documents.models import Document
from tests.personal.conftest import call
from tests.resource.conftest import serve  # noqa: F401
from tests.support.app import App, ok, refusal
from tests.support.factories import MemberFactory, ResourceServerFactory
from tests.support.management import ORGANIZATIONS
from tests.support.processes import ROOT

WHOAMI, REVOKE = "/v1/oauth2/whoami", "/v1/oauth2/revoke"


@pytest.fixture
def token(member):
    return personal_token(member)


@pytest.fixture
def key(member):
    return service_account_key(member.organization, ["viewer"])


def describe(request):
    auth = request.auth
    return JsonResponse(
        {
            "user": request.user.pk,
            "organization": auth.organization.slug,
            "client": [auth.client.client_id, auth.client.is_first_party, auth.granted_client.name],
            "sub": auth.claims["sub"],
            "rest": [auth.is_machine, auth.is_service_account, auth.actors, auth.grant],
            "name": auth.personal_token.name,
        }
    )


def test_both_kinds_see_their_own_organization_alone(client, member, token, key):
    Document.objects.create(organization=member.organization, title="Ours")
    Document.objects.create(organization=MemberFactory().organization, title="Theirs")

    for each in (token, key):
        assert [row["title"] for row in ok(call(client, each))] == ["Ours"]
    headers = {"Authorization": f"Bearer {key}"}
    assert client.post("/api/documents/", {"title": "x"}, headers=headers).status_code == 403


def test_what_a_view_gets(client, serve, member, token, key):  # noqa: F811
    serve(path("me", token_required("read:documents", allow_service_accounts=True)(describe)))
    account = member.organization.service_accounts.get()

    assert ok(call(client, token, "/me")) == {
        "user": member.user.pk,
        "organization": "acme",
        "client": ["connected_apps:personal_token", False, "Personal token"],
        "sub": member.pk,
        "rest": [False, False, [], None],
        "name": "Test token",
    }
    seen = ok(call(client, key, "/me"))
    assert (seen["user"], seen["sub"], seen["rest"][:2]) == (None, account.pk, [False, True])


def test_a_view_refuses_a_key_until_it_allows_service_accounts(client, serve, token, key):  # noqa: F811
    api = NinjaAPI(urls_namespace="keys")
    api.get("/closed", auth=TokenAuth("read:documents"), url_name="a")(lambda request: 1)
    opened = TokenAuth("read:documents", allow_service_accounts=True)
    api.get("/open", auth=opened, url_name="b")(lambda request: 1)
    serve(path("n/", api.urls), allow_machine_tokens=True, permission_classes=[AllowAny])

    for url in ("/api/documents/count", "/api/caller", "/invoices/", "/n/closed"):
        assert call(client, token, url).status_code == 200
        answer = call(client, key, url)
        assert (answer.status_code, "service account" in answer.text) == (403, True)
    assert call(client, key, "/n/open").status_code == 200


def test_a_service_account_lacks_the_default_role(member, configure):
    configure(DEFAULT_ROLE="editor")

    with pytest.raises(ValueError, match="do not allow the scope “write:documents”"):
        service_account_key(member.organization, ["viewer"], "write:documents")


def test_limits_hold_on_the_next_request_and_only_while_they_last(client, member, token, key):
    def statuses():
        return [call(client, each).status_code for each in (token, key)]

    Organization.objects.update(is_active=False)
    assert statuses() == [401, 401]
    Organization.objects.update(is_active=True, personal_tokens_allowed=False)
    assert statuses() == [401, 200]
    Organization.objects.update(personal_tokens_allowed=True, third_party_apps="NOT_ALLOWED")
    type(member.user).objects.update(is_active=False)
    assert statuses() == [401, 200]
    type(member.user).objects.update(is_active=True)
    assert statuses() == [200, 200]
    Role.objects.get(pk="viewer").delete(), member.roles.clear()
    assert statuses() == [403, 403]


def test_a_token_expires(works, member, token, clock):
    short = personal_token(member, days=2)

    clock.shift(timedelta(days=2, seconds=1))
    assert (works(short), works(token)) == (False, True)
    Organization.objects.update(personal_token_max_days=2)
    assert not works(token)


def test_a_token_does_not_follow_its_member_to_another_organization(works, token):
    Member.objects.update(organization=Organization.objects.create(name="B", slug="bb"))

    assert not works(token)


def test_a_member_who_returns_gets_no_token_back(api, works, member, token, key):
    url = f"{ORGANIZATIONS}/acme/members/{member.pk}"

    ok(api.delete(url)), ok(api.put(f"{url}/reactivate")), ok(api.put(url, roles=["editor"]))

    assert (works(token), works(key)) == (False, True)


def test_a_deletion_says_which_tokens_ended(api, works, member, token, key):
    member.user.delete()
    assert (works(token), works(key)) == (False, True)
    ok(api.delete(f"{ORGANIZATIONS}/acme"))

    assert not works(key)
    assert AuditEvent.objects.filter(kind="personal_token.revoked").count() == 2


def test_nothing_works_while_the_setting_is_off(client, api, works, member, token, key, configure):
    configure(PERSONAL_TOKENS=False)
    made = api.post(f"{ORGANIZATIONS}/acme/members/{member.pk}/personal_tokens")

    assert (works(token), works(key)) == (False, False)
    assert refusal(made)[2] == refusal(call(client, token, WHOAMI))[2]
    assert refusal(made)[2] == "personal_tokens_not_enabled"
    with pytest.raises(ValueError, match="has not turned"):
        personal_token(member)


def test_it_becomes_nothing_else(client, api, app, serve, token, configure):  # noqa: F811
    configure(SESSION_EXCHANGE=True)
    serve(path("fresh", token_required("read:documents", max_age=3600)(describe)))
    session = api.post("/v1/b2b/sessions/exchange_access_token", access_token=token)

    assert refusal(app.trade(token))[2] == "invalid_subject_token"
    assert refusal(session)[2] == refusal(app.userinfo(token))[2] == "invalid_token"
    assert "has no sign-in" in call(client, token, "/fresh").json()["error_description"]
    assert call(client, token, "/oauth2/tokens/").status_code == 302
    assert call(client, token, scheme="DPoP").status_code == 401


def test_only_a_resource_server_may_introspect_it(client, app, machine, member, token, key):
    server = ResourceServerFactory(limits_scopes=True)
    server.scopes.add("read:documents")
    server.introspection_clients.add(machine.model)
    stand_in = {"token": token, "client_id": "connected_apps:personal_token"}

    seen, of_key = (ok(machine.introspect(each)) for each in (token, key))

    assert (seen["sub"], seen["scope"], seen["token_type"]) == (
        member.pk,
        "read:documents",
        "personal_token",
    )
    assert server.url in seen["aud"]
    assert of_key["https://stytch.com/organization"]["slug"] == "acme"
    assert not app.is_active(token)
    assert refusal(client.post("/v1/oauth2/introspect", stand_in))[2] == "idp_client_not_found"
    server.dpop_bound_access_tokens_required = True
    server.save()
    assert not machine.is_active(token)


@pytest.mark.parametrize("spelling", ["{}", '"{}"\n', "Bearer {}"])
def test_whoever_holds_it_can_revoke_it(client, works, portal, token, key, spelling):
    for each in (token, key, token):
        ok(client.post(REVOKE, {"token": spelling.format(each)}))

    assert (works(token), works(key)) == (False, False)
    assert portal.read("activity/").count("Someone who held the token revoked") == 2


def test_revoking_any_other_token_still_takes_a_client(client, app, token):
    assert client.post(REVOKE, {"token": app.tokens()["access_token"]}).status_code == 401
    assert client.post(REVOKE, {"token": "0" * 40}).status_code == 401
    assert "checksum" in client.post(REVOKE, {"token": token[:-1]}).json()["error_description"]


@pytest.mark.parametrize("url", ["/api/documents/", "/api/documents/count", WHOAMI])
def test_a_slip_in_pasting_is_named_and_not_looked_up(client, token, url):
    mistyped = token[:9] + ("a" if token[9] != "a" else "b") + token[10:]
    assert call(client, f"{token}\r\n", url).status_code == 200

    with CaptureQueriesContext(connection) as queries:
        for text, cause in [
            *((each, "checksum") for each in (mistyped, token[:-3], f"{token}x")),
            *((each, "quotes") for each in (f'"{token}"', f"'{token}'", f"{token}\\n")),
        ]:
            answer = call(client, text, url)
            assert (answer.status_code, cause in answer.text) == (401, True)

    assert not any("personaltoken" in each["sql"] for each in queries)


def test_the_manuals_pattern_and_checksum_fit(client, token, key):
    manual = (ROOT / "docs/personal-tokens.md").read_text("utf-8")
    pattern = re.search(r"```text\n(.*)\n```", manual)[1]

    for each in (token, key):
        assert re.fullmatch(pattern, each)
        assert int(each[-8:], 16) == zlib.crc32(each[:-8].encode())
        assert each[4:40] not in str(
            [*PersonalToken.objects.values(), *AuditEvent.objects.values()]
        )
        assert ok(call(client, each, WHOAMI))["name"] == "Test token"


def test_one_query_and_one_write_a_minute(client, transactional_db, token, key, clock):
    def statements(each):
        with CaptureQueriesContext(connection) as queries:
            ok(call(client, each))
        return len([q for q in queries if not q["sql"].startswith("PREPARE")]) - 1  # The view's.

    for each in (token, key):
        statements(each)
        clock.shift(59)
        assert statements(each) == 1
        clock.shift(1)
        assert (statements(each), statements(each)) == (2, 1)
    assert not PersonalToken.objects.filter(last_used_at=None)


def test_a_refused_request_counts_as_a_use(client, transactional_db, key, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)

    answer = client.post("/api/documents/", headers={"Authorization": f"Bearer {key}"})

    assert (answer.status_code, bool(PersonalToken.objects.get().last_used_at)) == (403, True)


def test_an_app_is_no_personal_token(client, agent):
    answer = call(client, App(agent).tokens()["access_token"], WHOAMI)

    assert refusal(answer)[:2] == (401, "invalid_token")
    assert refusal(client.get(WHOAMI))[2] == "missing_token"
