"""Unmodified Authlib, given only the discovery URL and its credentials."""

import pytest
from authlib.integrations.base_client import OAuthError
from authlib.integrations.django_client import OAuth
from django.test import RequestFactory

from tests.support.app import EVERYTHING, REDIRECT_URI, App
from tests.support.live import approve


@pytest.mark.parametrize(
    ("client_type", "method"),
    [
        ("third_party", "client_secret_basic"),
        ("third_party", "client_secret_post"),
        ("third_party_public", "none"),
    ],
)
def test_a_whole_session(issuer, member, client_type, method):
    run_session(issuer, member, client_type, method)


def run_session(issuer, member, client_type="third_party", method="client_secret_basic"):
    rf = RequestFactory()
    app = App(type=client_type)
    options = {
        "scope": EVERYTHING,
        "code_challenge_method": "S256",
        "token_endpoint_auth_method": method,
        "revocation_endpoint_auth_method": method,
    }
    remote = OAuth().register(
        "provider",
        server_metadata_url=f"{issuer}/.well-known/openid-configuration",
        client_id=app.id,
        client_secret=app.secret,
        client_kwargs=options,
    )
    start = rf.get("/login")
    start.session = {}

    back = rf.get(approve(remote.authorize_redirect(start, REDIRECT_URI).url, member.user))
    back.session = start.session
    token = remote.authorize_access_token(back)  # Verifies the ID token against the JWKS.

    assert token["userinfo"]["sub"] == member.id
    assert remote.userinfo(token=token)["email"] == member.user.email
    assert remote.get(f"{issuer}/api/documents/", token=token).status_code == 200

    metadata = remote.load_server_metadata()
    session = remote.client_cls(app.id, app.secret, token=token, **options)

    def is_active(value):
        return session.introspect_token(metadata["introspection_endpoint"], value).json()["active"]

    refreshed = session.refresh_token(metadata["token_endpoint"])
    assert refreshed["access_token"] != token["access_token"]
    assert (refreshed["refresh_token"] != token["refresh_token"]) is (method == "none")
    assert is_active(refreshed["access_token"])

    session.revoke_token(
        metadata["revocation_endpoint"], refreshed["refresh_token"]
    ).raise_for_status()
    assert not is_active(refreshed["access_token"])
    with pytest.raises(OAuthError, match="invalid_grant"):
        session.refresh_token(metadata["token_endpoint"])
