"""For hosts that draw their own consent page."""

import pytest
from authlib.oauth2.rfc7636 import create_s256_code_challenge

from connected_apps.models import Grant, Member, Organization
from tests.support.app import ISSUER, ok, verify
from tests.support.factories import ResourceServerFactory
from tests.support.management import ORGANIZATIONS, error
from tests.support.user_agent import query_of


@pytest.fixture
def call(api, member):
    def call(app, step="", **fields):
        request = {"client_id": app.id, "redirect_uri": app.redirect_uri, "response_type": "code"}
        request |= {"scopes": ["openid"], "organization_id": "acme", "member_id": member.id}
        return api.post(f"/v1/b2b/idp/oauth/authorize{step}", **{**request, **fields})

    return call


def test_false_is_a_denial_only_where_consent_is_required(call, app):
    denied = ok(call(app, consent_granted=False, state="s"))
    assert "authorization_code" not in denied
    answer = query_of(denied["redirect_uri"])
    assert (answer["error"], answer["state"], answer["iss"]) == ("access_denied", "s", ISSUER)
    assert not Grant.objects.exists()

    app.code(scope="openid")  # On our own page: both share one record of consent.

    assert ok(call(app, "/start"))["consent_required"] is False
    assert ok(call(app, "/start", prompt="consent"))["consent_required"] is True
    assert ok(call(app, consent_granted=False))["authorization_code"]


def test_a_public_client_with_pkce_nonce_and_resource(call, public_app):
    server, challenge = ResourceServerFactory(), create_s256_code_challenge(public_app.verifier)
    assert ok(call(public_app, "/start"))
    assert (
        error(call(public_app, consent_granted=True))[1]
        == "pkce_required_for_idp_authorization_flow"
    )

    answer = ok(
        call(
            public_app,
            consent_granted=True,
            code_challenge=challenge,
            nonce="n",
            resources=[server.url],
        )
    )

    tokens = ok(public_app.exchange(answer["authorization_code"]))
    assert verify(tokens["id_token"]).claims["nonce"] == "n"
    assert server.url in verify(tokens["access_token"]).claims["aud"]


def test_listings_show_the_scopes_of_the_latest_authorization(call, api, app, member):
    for scopes in (["openid", "email"], ["profile"]):
        call(app, consent_granted=True, scopes=scopes)

    (listed,) = ok(api.get(f"{ORGANIZATIONS}/acme/members/{member.id}/connected_apps"))[
        "connected_apps"
    ]

    assert listed["scopes_granted"] == "profile"


@pytest.mark.parametrize("step", ["/start", ""])
@pytest.mark.parametrize(
    ("fields", "spoil", "error_type"),
    [
        ({"client_id": "unknown"}, None, "connected_app_not_found"),
        (
            {"redirect_uri": "https://evil.example/"},
            None,
            "connected_app_supplied_redirect_url_not_found_in_client",
        ),
        ({"response_type": "token"}, None, "unsupported_response_type"),
        ({"scopes": ["undefined"]}, None, "oauth_invalid_scope_requested"),
        ({"prompt": "none"}, None, "bad_request"),
        ({"session_jwt": "j"}, None, "not_supported"),
        ({}, lambda: Member.objects.update(status="pending"), "member_not_active"),
        (
            {},
            lambda: Organization.objects.update(third_party_apps="NOT_ALLOWED"),
            "connected_app_not_allowed_for_org",
        ),
    ],
)
def test_a_refused_request(call, app, step, fields, spoil, error_type):
    if spoil:
        spoil()

    assert error(call(app, step, **fields, consent_granted=None if step else True))[1] == error_type
    assert not Grant.objects.exists()
