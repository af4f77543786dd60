import json

import pytest

from connected_apps.conf import app_settings
from tests.support.app import EVERYTHING, ISSUER, ORGANIZATION, App, basic, ok, refusal, verify
from tests.support.factories import OrganizationFactory, ResourceServerFactory

ENVELOPE = {"request_id", "status_code"}


def test_an_access_token(app):
    token = app.tokens()["access_token"]

    body = ok(app.introspect(token))

    answer = {name: body[name] for name in body.keys() - ENVELOPE}
    assert answer == {**verify(token).claims, "active": True, "token_type": "access_token"}


def test_a_refresh_token_whatever_the_hint(app, member):
    body = ok(app.introspect(app.tokens()["refresh_token"], token_type_hint="access_token"))

    assert (body["active"], body["token_type"], body["scope"]) == (
        True,
        "refresh_token",
        EVERYTHING,
    )
    assert (body["iss"], body["sub"], body["client_id"]) == (ISSUER, member.id, app.id)
    assert body["aud"] == [app_settings().project_id]
    assert body["exp"] - body["iat"] == 90 * 24 * 3600
    assert body[ORGANIZATION]["organization_id"] == member.organization_id


def test_anything_else_is_only_inactive(app):
    tokens = app.tokens()
    others = App(app.agent).tokens()
    forged = tokens["access_token"][:-4] + "AAAA"

    for token in (
        "é",
        "a.b.c",
        forged,
        tokens["id_token"],
        app.code(),
        *(others[name] for name in ("access_token", "refresh_token")),
    ):
        body = ok(app.introspect(token))
        assert body["active"] is False
        assert body.keys() == {"active", *ENVELOPE}


@pytest.mark.parametrize("token", [None, "", ["a", "b"], "t" * 40_000])
def test_needs_one_token(app, token):
    assert refusal(app.introspect(token)) == (400, "invalid_request", "bad_request")


def test_a_resource_server_sees_only_access_tokens_bound_to_it(app):
    server, other = ResourceServerFactory.create_batch(2)
    api, public = App(), App(type="third_party_public")
    server.introspection_clients.add(api.id, public.id)
    bound = app.tokens(resource=server.url)

    assert api.is_active(bound["access_token"])
    assert not api.is_active(bound["refresh_token"])
    assert not api.is_active(app.tokens(resource=other.url)["access_token"])
    assert not api.is_active(app.tokens()["access_token"])
    assert not public.is_active(bound["access_token"])


class TestAuthorizationCheck:
    @pytest.fixture
    def check(self, member):
        return {
            "organization_id": member.organization_id,
            "resource_id": "documents",
            "action": "create",
        }

    def test_as_a_json_string_in_a_form(self, app, check):
        body = ok(
            app.introspect(app.tokens()["access_token"], authorization_check=json.dumps(check))
        )

        assert body["verdict"] == {"authorized": True, "granting_scopes": ["write:documents"]}

    def test_as_an_object_in_json(self, app, check):
        response = app.http.post(
            "/v1/oauth2/introspect",
            {"token": app.tokens()["access_token"], "authorization_check": check},
            "application/json",
            headers={"Authorization": basic(app.id, app.secret)},
        )

        assert ok(response)["verdict"]["authorized"] is True

    def test_needs_the_tokens_organization(self, app, check):
        check["organization_id"] = OrganizationFactory().id

        response = app.introspect(
            app.tokens()["access_token"], authorization_check=json.dumps(check)
        )

        assert refusal(response) == (403, "access_denied", "session_authorization_tenancy_error")

    @pytest.mark.parametrize(
        ("scope", "role", "change"),
        [
            ("read:documents", "editor", {}),
            ("write:documents", "viewer", {}),
            ("write:documents", "editor", {"action": "*"}),
            ("write:documents", "editor", {"resource_id": "invoices"}),
        ],
    )
    def test_needs_a_scope_and_a_role(self, app, member, check, scope, role, change):
        token = app.tokens(scope=scope)["access_token"]
        member.roles.set([role])

        response = app.introspect(token, authorization_check=json.dumps({**check, **change}))

        assert refusal(response) == (403, "insufficient_scope", "session_authorization_error")

    def test_gives_no_verdict_for_an_inactive_token(self, app, check):
        body = ok(app.introspect("unknown", authorization_check=json.dumps(check)))

        assert body.keys() == {"active", *ENVELOPE}

    @pytest.mark.parametrize("value", ["", "{", "[]", "{}", '{"organization_id": 1}', "[" * 5000])
    def test_a_malformed_one_is_refused(self, app, value):
        response = app.introspect(app.tokens()["access_token"], authorization_check=value)

        assert refusal(response) == (400, "invalid_request", "bad_request")
        assert "authorization_check" in response.json()["error_message"]


def test_a_server_is_not_affected_by_what_another_of_the_tokens_servers_demands(app, machine):
    own, other = ResourceServerFactory.create_batch(2)
    own.introspection_clients.add(machine.id)
    token = app.tokens(resource=[own.url, other.url])["access_token"]

    other.dpop_bound_access_tokens_required = True
    other.save()

    assert (machine.is_active(token), app.is_active(token)) == (True, False)
