import pytest
from django.core.exceptions import ValidationError

from connected_apps.models import Client
from tests.support.app import App, ok, refusal
from tests.support.user_agent import callback


@pytest.mark.parametrize(
    ("registered", "requested"),
    [
        ("https://vscode.dev/redirect", "https://vscode.dev/redirect"),
        ("http://127.0.0.1:33418", "http://127.0.0.1:33418"),
        ("http://127.0.0.1:33418", "http://127.0.0.1:5"),
        ("http://localhost/callback", "http://localhost:53076/callback"),
        ("http://[::1]/callback", "http://[::1]:53076/callback"),
        ("com.example.app:/callback", "com.example.app:/callback"),
        ("cursor://anysphere.cursor-mcp/oauth/callback",) * 2,
    ],
)
def test_a_matching_uri_completes_the_flow(agent, registered, requested):
    app = App(agent, type="third_party_public", redirect_uris=[registered])

    response = agent.submit(app.authorize(redirect_uri=requested), decision="allow")

    assert response["Location"].startswith(requested + "?")
    assert ok(app.exchange(callback(response)["code"], redirect_uri=requested))


@pytest.mark.parametrize(
    "requested",
    [
        "https://app.example/cb/",
        "https://app.example/cb/more",
        "https://app.example/CB",
        "https://app.example/cb?x=1",
        "https://app.example/cb#x",
        "https://app.example:8443/cb",
        "https://app.example.evil.example/cb",
        "https://app.example@evil.example/cb",
        "http://app.example/cb",
        "http://localhost:5000/other",
        "http://127.0.0.1:5000/callback",
        "https://localhost:5000/callback",
        "http://localhost:5000@evil.example/callback",
        "http://evil.example\\@localhost/callback",
        "http://localhost.evil.example:5000/callback",
        "http://localhost:99999/callback",
        "http://local\thost/callback",
        "http://[/callback",
    ],
)
def test_any_other_uri_is_not_redirected_to(agent, requested):
    uris = ["https://app.example/cb", "http://localhost/callback"]

    response = App(agent, redirect_uris=uris).authorize(redirect_uri=requested)

    assert response.status_code == 400
    assert "Location" not in response


def test_the_exchange_repeats_the_exact_loopback_uri(agent):
    app = App(agent, type="third_party_public", redirect_uris=["http://localhost/callback"])
    code = app.code(redirect_uri="http://localhost:53076/callback")

    assert refusal(app.exchange(code)) == (400, "invalid_grant", "redirect_uri_mismatch")


def test_the_registered_query_is_kept_as_it_is(agent):
    app = App(agent, redirect_uris=["https://app.example/cb?tenant=a%20b&flag"])

    response = agent.submit(app.authorize(), decision="allow")

    assert response["Location"].startswith("https://app.example/cb?tenant=a%20b&flag&code=")


@pytest.mark.parametrize(
    ("client_type", "uri", "cause"),
    [
        ("third_party_public", "javascript:alert(1)", "cannot receive a redirect"),
        ("third_party_public", "JavaScript://a/%0Aalert(1)", "cannot receive a redirect"),
        ("third_party_public", "data:text/html,x", "cannot receive a redirect"),
        ("third_party_public", "file:///tmp/x", "cannot receive a redirect"),
        ("third_party_public", "http://app.example/cb", "Plain HTTP"),
        ("third_party", "cursor://app/cb", "only a public client"),
        ("third_party", "https://app.example/cb#x", "no fragment"),
        ("third_party", "https://*.example/cb", "no wildcard"),
        ("third_party", "https://user:pw@app.example/", "not a valid URI"),
        ("third_party", "https://app.example/a b", "not a valid URI"),
        ("third_party", "https:///cb", "not a valid URI"),
        ("third_party", "app.example/cb", "start with a scheme"),
        ("third_party_public", "localhost:3000/cb", "start with a scheme"),
        ("third_party", "https://app.example/" + "x" * 2048, "at most 2048"),
    ],
)
def test_an_unsafe_uri_cannot_be_registered(db, client_type, uri, cause):
    with pytest.raises(ValidationError, match=cause):
        App(type=client_type, redirect_uris=[uri])


def test_a_client_has_at_most_100_uris(db):
    with pytest.raises(ValidationError, match="at most 100"):
        App(redirect_uris=[f"https://app.example/{n}" for n in range(101)])


def test_an_unsafe_uri_stored_without_validation_is_still_not_used(public_app):
    Client.objects.update(redirect_uris=["javascript:alert(1)"])

    assert public_app.authorize(redirect_uri="javascript:alert(1)").status_code == 400
