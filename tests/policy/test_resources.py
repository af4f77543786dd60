"""Resource indicators (RFC 8707)."""

import pytest

from connected_apps.conf import app_settings
from tests.support.app import App, ok, refusal, verify
from tests.support.factories import ResourceServerFactory
from tests.support.user_agent import callback


def resources(tokens):
    project, *others = verify(tokens["access_token"]).claims["aud"]
    assert project == app_settings().project_id
    return others


@pytest.mark.parametrize("sent", ["https://mcp.example.com/", "HTTPS://MCP.example.com"])
def test_a_host_only_resource_matches_with_a_slash_or_in_capitals(app, sent):
    ResourceServerFactory(url="https://mcp.example.com")

    assert resources(ok(app.exchange(app.code(resource=sent), resource=sent))) == [
        "https://mcp.example.com"
    ]


def test_with_no_resource_the_audience_is_the_project(app):
    assert resources(app.tokens()) == []


def test_the_consent_page_names_the_resource(app):
    server = ResourceServerFactory(name="Billing API")

    assert "Billing API" in app.authorize(resource=server.url).text


def test_a_token_request_can_narrow_the_resources_but_not_add_one(app):
    first, second, third = (server.url for server in ResourceServerFactory.create_batch(3))
    tokens = ok(app.exchange(app.code(resource=[first, second]), resource=first))
    token = tokens["refresh_token"]

    assert resources(tokens) == [first]
    assert resources(ok(app.refresh(token, resource=second))) == [second]
    assert resources(ok(app.refresh(token))) == [first, second]
    assert refusal(app.refresh(token, resource=third))[:2] == (400, "invalid_target")


def test_a_token_carries_only_the_policy_scopes_of_its_resource(app):
    server = ResourceServerFactory()
    server.scopes.add("read:documents")

    tokens = app.tokens(scope="openid read:documents write:documents", resource=server.url)

    assert tokens["scope"] == "openid read:documents"


def test_binding_at_the_token_endpoint_narrows_the_scopes_too(app):
    server = ResourceServerFactory()
    server.scopes.add("read:documents")

    tokens = ok(app.exchange(app.code(scope="read:documents write:documents"), resource=server.url))

    assert (resources(tokens), tokens["scope"]) == ([server.url], "read:documents")


@pytest.mark.parametrize(
    ("url", "status"),
    [
        ("https://testserver", 200),
        ("https://testserver/api/", 200),
        ("https://testserver/api/doc", 401),
        ("https://testserver/mcp", 401),
        ("https://elsewhere.example/api/", 401),
    ],
)
def test_a_bound_token_works_at_its_resource_and_at_userinfo_only(app, url, status):
    token = app.tokens(resource=ResourceServerFactory(url=url).url)["access_token"]

    assert app.call(token).status_code == status
    assert app.userinfo(token).status_code == 200


def test_a_server_inside_anothers_path_is_a_resource_of_its_own(app):
    outer, inner = (
        ResourceServerFactory(url=f"https://testserver/api{p}") for p in ("", "/documents/count")
    )
    tokens = [app.tokens(resource=server.url)["access_token"] for server in (outer, inner)]

    assert [app.call(token).status_code for token in tokens] == [200, 401]
    assert [app.call(token, "/api/documents/count").status_code for token in tokens] == [401, 200]


def test_a_token_ends_with_its_resource_server(app):
    server = ResourceServerFactory(url="https://testserver/api/")
    tokens = app.tokens(resource=server.url)

    server.delete()

    assert app.call(tokens["access_token"]).status_code == 401
    assert refusal(app.refresh(tokens["refresh_token"]))[1] == "invalid_grant"


def test_consent_for_one_resource_is_not_consent_for_another(app):
    first, second = (server.url for server in ResourceServerFactory.create_batch(2))

    def silently(resource):
        return callback(
            app.authorize(scope="read:documents", prompt="none", resource=resource)
        ).get("error")

    app.code(scope="read:documents", resource=first)
    assert [silently(each) for each in (first, second, None)] == [None, *["consent_required"] * 2]
    app.code(scope="read:documents")
    assert silently(second) is None


def test_full_access_is_worth_only_a_resources_scopes(agent):
    app, server = App(agent, type="first_party", full_access_allowed=True), ResourceServerFactory()
    server.scopes.add("read:documents")

    assert app.tokens(scope="full_access", resource=server.url)["scope"] == "read:documents"
    assert (
        ok(app.exchange(app.code(scope="full_access"), resource=server.url))["scope"]
        == "read:documents"
    )
    assert (
        callback(app.authorize(scope="write:documents", resource=server.url))["error"]
        == "invalid_scope"
    )
