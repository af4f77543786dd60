from django.test import Client
from django.urls import include, path

from tests.support.app import App
from tests.support.live import approve

# One project plays both parts. The test client is the relying party's own browser session.
urlpatterns = [
    path("oidc/", include("mozilla_django_oidc.urls")),
    path("", include("example_project.urls")),
]


def test_it_signs_a_user_in(issuer, member, settings):
    browser = Client(headers={"Host": "localhost"})
    app = App(redirect_uris=["http://localhost/oidc/callback/"])
    metadata = browser.get("/.well-known/openid-configuration").json()
    settings.ROOT_URLCONF = __name__
    settings.AUTHENTICATION_BACKENDS = [
        "django.contrib.auth.backends.ModelBackend",
        "mozilla_django_oidc.auth.OIDCAuthenticationBackend",
    ]
    settings.OIDC_OP_AUTHORIZATION_ENDPOINT = metadata["authorization_endpoint"]
    settings.OIDC_OP_TOKEN_ENDPOINT = metadata["token_endpoint"]
    settings.OIDC_OP_USER_ENDPOINT = metadata["userinfo_endpoint"]
    settings.OIDC_OP_JWKS_ENDPOINT = metadata["jwks_uri"]
    settings.OIDC_RP_CLIENT_ID, settings.OIDC_RP_CLIENT_SECRET = app.id, app.secret
    settings.OIDC_RP_SIGN_ALGO = "RS256"

    browser.get(approve(browser.get("/oidc/authenticate/")["Location"], member.user))

    assert browser.session["_auth_user_id"] == str(member.user_id)
    assert browser.session["_auth_user_backend"].endswith("OIDCAuthenticationBackend")
