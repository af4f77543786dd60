"""What a token is worth at a resource server, and which server a request is for."""

import json
import re

import pytest

from connected_apps.conf import app_settings
from connected_apps.models import ResourceServer, Scope
from connected_apps.resource.verifier import InvalidToken, Verifier
from connected_apps.testing import access_token
from tests.support.app import ISSUER, App, ok, refusal, verify
from tests.support.console import Console, url
from tests.support.factories import ResourceServerFactory, UserFactory
from tests.support.user_agent import callback

READ, WRITE = "read:documents", "write:documents"
Link = ResourceServer.scopes.through


def server(url, *scopes, **fields):
    made = ResourceServerFactory(url=url, **fields)
    made.scopes.set(scopes)
    return made


def statuses(app, token):
    """Of reading and of writing."""
    return [
        app.call(token).status_code,
        app.call(token, method="post", data={"title": "t"}).status_code,
    ]


@pytest.mark.parametrize("scope", [f"{READ} {WRITE}", "full_access"])
@pytest.mark.parametrize("named", [["https://testserver/api", "https://open.example"], []])
def test_naming_another_resource_or_none_does_not_lift_a_limit(agent, scope, named):
    app = App(agent, type="first_party", full_access_allowed=True)
    server("https://testserver/api", READ), server("https://open.example")

    assert statuses(app, app.tokens(scope=scope, resource=named)["access_token"]) == [200, 403]


def test_each_server_learns_by_introspection_what_a_token_is_worth_there(app, member):
    servers = server("https://limited.example", READ), server("https://open.example")
    limited, unlimited = App(), App()
    for each, client in zip(servers, (limited, unlimited), strict=True):
        each.introspection_clients.add(client.id)
    token = app.tokens(scope=f"{READ} {WRITE}", resource=[s.url for s in servers])["access_token"]
    check = {
        "organization_id": member.organization_id,
        "resource_id": "documents",
        "action": "create",
    }

    assert ok(limited.introspect(token))["scope"] == READ
    assert ok(unlimited.introspect(token))["scope"] == f"{READ} {WRITE}"
    assert limited.introspect(token, authorization_check=json.dumps(check)).status_code == 403
    assert ok(app.introspect(token))["scope_by_resource"][servers[0].url] == READ
    servers[0].introspection_clients.add(app.id)
    assert ok(app.introspect(token))["scope"] == READ


def test_a_verifier_learns_it_from_the_token(issuer, member):
    urls = [server("https://limited.example", READ).url, server("https://open.example").url]
    token = access_token(member, f"{READ} {WRITE}", resources=urls)

    scopes = [Verifier(issuer, url).verify(token)["scope"] for url in urls]

    assert scopes == [READ, f"{READ} {WRITE}"]


@pytest.mark.parametrize(
    "remove",
    [
        lambda server, scope: server.scopes.remove(scope),
        lambda server, scope: (server.scopes.remove(scope), server.save()),
        lambda server, scope: Scope.objects.get(id=scope).resource_servers.clear(),
        lambda server, scope: Scope.objects.filter(id=scope).delete(),
        lambda server, scope: Link.objects.filter(scope=scope).delete(),
        lambda server, scope: Link.objects.get(scope=scope).delete(),
    ],
)
def test_removing_scopes_reaches_live_tokens_and_the_last_opens_nothing(app, remove):
    Scope.objects.create(id="other", permissions={"documents": ["read"]})
    api = server("https://testserver/api", READ, WRITE)
    token = app.tokens(scope=f"{READ} {WRITE}", resource=api.url)["access_token"]
    assert statuses(app, token) == [200, 201]

    remove(api, WRITE)
    assert (statuses(app, token), ok(app.introspect(token))["scope"]) == ([200, 403], READ)

    remove(api, READ)
    assert (statuses(app, token), ok(app.introspect(token))["scope"]) == ([403, 403], "")
    assert callback(app.authorize(scope="other", resource=api.url))["error"] == "invalid_scope"


def add_by_link(api):
    Link.objects.create(resourceserver=api, scope_id=READ).delete()


def add_from_the_other_side(api):
    Scope.objects.get(id=READ).resource_servers.add(api)
    api.scopes.clear()
    api.save()


@pytest.mark.parametrize("add_and_remove", [add_by_link, add_from_the_other_side])
def test_however_its_scope_was_added_the_limit_stays(app, add_and_remove):
    add_and_remove(server("https://testserver/api"))

    assert statuses(app, app.tokens()["access_token"]) == [403, 403]


@pytest.mark.parametrize(
    ("address", "host"),
    [
        ("https://api.example:8443", "api.example:1"),
        ("https://api.example:8443", "provider.example"),
        ("https://acme.app.example", "acme.app.example:1"),
        ("https://testserver", "provider.example"),
        (ISSUER, "testserver"),
    ],
)
def test_another_host_header_does_not_lift_a_limit(app, settings, configure, address, host):
    settings.ALLOWED_HOSTS = ["testserver", ".example"]
    configure(
        ORIGINS=["https://api.example:8443", "https://*.app.example", "https://open.app.example"]
    )
    server(f"{address}/api", READ), server("https://open.app.example")
    headers = {"Authorization": f"Bearer {app.tokens()['access_token']}", "Host": host}

    assert app.http.get("/api/documents/", headers=headers).status_code == 200
    assert app.http.post("/api/documents/", {"title": "t"}, headers=headers).status_code == 403


@pytest.mark.parametrize("address", [ISSUER, "https://testserver/api"])
def test_a_deleted_servers_tokens_do_not_come_back(app, machine, address):
    api = server(address, READ)
    tokens, own = app.tokens(resource=address), ok(machine.own_tokens(resource=address))

    api.delete()
    server(address)

    assert not app.is_active(tokens["access_token"])
    assert not machine.is_active(own["access_token"])
    assert app.refresh(tokens["refresh_token"]).status_code == 400


def test_a_deleted_server_does_not_come_back_for_a_token_of_several(app):
    here, other = server("https://testserver/api"), server("https://other.example")
    tokens = app.tokens(resource=[here.url, other.url])

    here.delete()
    server("https://testserver/api")

    for token in (tokens, ok(app.refresh(tokens["refresh_token"]))):
        assert app.is_active(token["access_token"])
        assert statuses(app, token["access_token"]) == [401, 401]


@pytest.mark.parametrize("outer", [None, "https://testserver/api"])
def test_a_deleted_servers_limit_stays_until_another_takes_its_place(app, outer):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    address = "https://testserver/api/documents"
    limited, _ = server(address, READ), outer and server(outer)
    earlier = app.tokens()["access_token"]

    console.remove(limited)

    for token in (earlier, app.tokens(resource=outer)["access_token"]):
        assert statuses(app, token) == [200, 403]
    link = re.search(r'href="(.*?)">Add a server here', console.page("resourceserver/").text)[1]
    form = console.page(link).context["adminform"].form
    assert (form["url"].value(), list(form["scopes"].value())) == (address, [READ])
    console.fill("resourceserver/add/", name="Open", url=address)
    assert statuses(app, earlier) == [200, 201]
    ResourceServer.objects.filter(url=address).delete()
    assert statuses(app, earlier) == [200, 201]
    assert "deleted servers" not in console.page("resourceserver/").text


def test_a_server_that_is_moved_is_deleted_from_its_old_url(app):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    api = server("https://testserver/api", READ)
    unbound, bound = (app.tokens(resource=each)["access_token"] for each in (None, api.url))

    console.fill(url(api), url="https://elsewhere.example", scopes=[READ])
    assert statuses(app, unbound) == [200, 403]

    console.fill(url(api), url="https://testserver/api", scopes=[READ])
    assert statuses(app, bound) == [401, 401]


def test_a_deleted_server_still_demands_dpop(app):
    server("https://testserver/api", dpop_bound_access_tokens_required=True).delete()

    assert statuses(app, app.tokens()["access_token"]) == [401, 401]


def test_the_console_opens_a_server_only_when_told_to(app):
    console = Console(UserFactory(is_staff=True, is_superuser=True))
    console.fill("resourceserver/add/", name="API", url="https://api.example", scopes=[READ])
    api = ResourceServer.objects.get()
    assert api.only_this_audience

    console.fill(url(api), scopes=[])
    assert app.tokens(scope=f"openid {WRITE}", resource=api.url)["scope"] == "openid"

    console.fill(url(api), scopes=[READ])
    assert "Its limits stay at its URL" in console.page(url(api, "delete")).text

    console.fill(url(api), scopes=[READ], limits_scopes=False)
    assert app.tokens(scope=WRITE, resource=api.url)["scope"] == WRITE


def test_a_server_that_is_gone_does_not_become_the_one_above_it(app):
    server("https://testserver/api")
    inner, other = server("https://testserver/api/documents"), server("https://other.example")
    alone, both = (app.tokens(resource=urls) for urls in (inner.url, [inner.url, other.url]))

    inner.delete()

    assert not app.is_active(alone["access_token"])
    assert refusal(app.refresh(alone["refresh_token"]))[1] == "invalid_grant"
    refreshed = ok(app.refresh(both["refresh_token"]))["access_token"]
    assert verify(refreshed).claims["aud"][1:] == [other.url]
    assert app.call(refreshed).status_code == 401


def test_only_this_audience(issuer, member):
    alone, shared = (
        server("https://a.example", only_this_audience=True),
        server("https://b.example"),
    )
    client = App(access_token_custom_audience="custom").model

    token = access_token(member, client=client, resources=[alone.url, shared.url])

    assert Verifier(issuer, alone.url).verify(token)["aud"] == [alone.url, shared.url]
    with pytest.raises(InvalidToken, match="another audience"):
        Verifier(issuer, app_settings().project_id).verify(token)


class TestNamingAServer:
    @pytest.mark.parametrize("ending", ["?team=a", "/", "/?filter[a]=b c", "/documents/"])
    def test_by_the_url_that_is_called(self, app, ending):
        api = server("https://testserver/api")

        tokens = ok(app.exchange(app.code(resource=api.url + ending), resource=api.url + ending))

        assert verify(tokens["access_token"]).claims["aud"][1:] == [api.url]
        assert app.call(tokens["access_token"], "/api/documents/?team=a").status_code == 200

    @pytest.mark.parametrize("ending", ["?team=a", ""])
    def test_in_a_verifier(self, issuer, member, ending):
        named = server("https://mcp.example/mcp").url + ending

        assert Verifier(issuer, named).verify(access_token(member, resources=[named]))

    @pytest.mark.parametrize(
        "named",
        [
            *(f"https://mcp.example/mcp{end}" for end in ("2", "#a", "?a#b", "/../a", "/%2e%2e/a")),
            "https://mcp.example",
            "http://mcp.example/mcp",
            f"{ISSUER}/unregistered",
        ],
    )
    def test_not_by_any_other(self, app, named):
        server("https://mcp.example/mcp")

        assert callback(app.authorize(resource=named))["error"] == "invalid_target"

    def test_a_machine_names_the_server_itself(self, machine):
        api = server("https://api.example/v1")

        assert ok(machine.own_tokens(resource=f"{api.url}/?team=a"))
        assert refusal(machine.own_tokens(resource=f"{api.url}/partner"))[1] == "invalid_target"

    def test_a_verifier_tells_a_server_from_its_twin_and_keeps_a_custom_query(self, issuer, member):
        custom, twin = "https://api.example/v1?tenant=a", server("https://mcp.example/mcp/")
        client = App(access_token_custom_audience=custom).model
        token = access_token(member, client=client, resources=[twin.url])

        assert Verifier(issuer, custom).verify(token)
        with pytest.raises(InvalidToken, match="another audience"):
            Verifier(issuer, "https://mcp.example/mcp").verify(token)

    @pytest.mark.parametrize(
        ("sent", "granted"), [([], "openid email profile"), (["offline_access"], "offline_access")]
    )
    def test_the_management_api_adds_none_of_its_scopes(self, api, app, member, sent, granted):
        answer = api.post(
            "/v1/b2b/idp/oauth/authorize",
            client_id=app.id,
            redirect_uri=app.redirect_uri,
            response_type="code",
            scopes=sent,
            resources=[server("https://mcp.example/mcp", READ).url],
            organization_id="acme",
            member_id=member.id,
            consent_granted=True,
        )

        code = ok(answer)["authorization_code"]
        assert ok(app.exchange(code, code_verifier=None))["scope"] == granted

    @pytest.mark.parametrize("listed", [(READ, WRITE), ()])
    def test_with_no_scope_asks_for_those_of_the_server(self, app, member, listed):
        member.roles.set(["viewer"])
        api = server("https://mcp.example/mcp", *listed)

        assert "Read your documents" in app.authorize(scope=None, resource=api.url).text
        assert app.tokens(scope=None, resource=api.url)["scope"] == READ
        mistyped = app.authorize(scope="read:document offline_access", resource=api.url)
        assert callback(mistyped)["error"] == "invalid_scope"
        offline = app.tokens(scope="offline_access", resource=api.url)
        assert offline["scope"] == f"{READ} offline_access"


@pytest.mark.parametrize(
    ("resource", "host", "origins", "status"),
    [
        ("https://testserver:9999", "testserver:9999", [], 401),
        ("http://127.0.0.1:9999", "127.0.0.1:9999", [], 401),
        ("https://other.example", "other.example", [], 401),
        ("https://testserver", "testserver:9999", [], 200),
        (ISSUER, "other.example", [], 200),
        (f"{ISSUER}:8443", "provider.example", [f"{ISSUER}:8443"], 401),
        ("https://testserver:9999", "testserver:9999", ["https://testserver:9999"], 200),
        ("https://testserver:9998", "testserver:9998", ["https://testserver:9999"], 401),
        ("https://acme.app.example", "ACME.app.example", ["https://*.app.example"], 200),
        ("https://acme.app.example", "globex.app.example", ["https://*.app.example"], 401),
        ("https://myapp.example", "myapp.example", ["https://*.app.example"], 401),
    ],
)
def test_the_host_header_only_chooses_among_configured_origins(
    app, settings, configure, resource, host, origins, status
):
    settings.ALLOWED_HOSTS = ["testserver", "127.0.0.1", ".example", "*"]
    configure(ORIGINS=origins)
    token = app.tokens(resource=server(resource).url)["access_token"]

    headers = {"Authorization": f"Bearer {token}", "Host": host}

    assert app.http.get("/api/documents/", headers=headers).status_code == status
