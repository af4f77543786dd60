from typing import Any

from django.urls import URLResolver, include, path, register_converter
from django.urls.converters import PathConverter
from django.urls.resolvers import RoutePattern

from connected_apps.oauth.approval import ApprovalView
from connected_apps.oauth.backchannel import BackchannelAuthenticationView
from connected_apps.oauth.device_authorization import DeviceAuthorizationView
from connected_apps.oauth.discovery import DiscoveryView
from connected_apps.oauth.introspection import IntrospectionView
from connected_apps.oauth.jwks import JwksView
from connected_apps.oauth.pushed_authorization import PushedAuthorizationView
from connected_apps.oauth.registration import RegisteredClientView, RegistrationView
from connected_apps.oauth.resource_metadata import ResourceMetadataView
from connected_apps.oauth.revocation import RevocationView
from connected_apps.oauth.token import TokenView
from connected_apps.oauth.userinfo import UserInfoView
from connected_apps.oauth.whoami import WhoAmIView
from connected_apps.pages import colors
from connected_apps.pages.approval import ApprovalPage
from connected_apps.pages.ask import AskPage
from connected_apps.pages.authorize import AuthorizePage
from connected_apps.pages.connected_apps import ConnectedAppsPage
from connected_apps.pages.device import DevicePage
from connected_apps.pages.errors import ErrorReferencePage
from connected_apps.pages.logout import LogoutPage
from connected_apps.pages.personal_tokens import PersonalTokensPage
from connected_apps.pages.picks import ConnectionPicksPage, TokenPicksPage
from connected_apps.pages.sign_in_link import SignInLinkPage
from connected_apps.web import prefix


class IssuerPathConverter(PathConverter):
    """Matches the issuer's own path, and leaves every other to the host."""

    def to_python(self, value: str) -> str:
        if f"/{value}" != prefix.of_issuer():
            raise ValueError(value)
        return value


class UnderIssuerPath(RoutePattern):
    """The issuer's path as a prefix. A converter would take too much, and pass it to the view."""

    def match(self, path: str) -> tuple[str, tuple[Any, ...], dict[str, Any]] | None:
        start = prefix.of_issuer()[1:] + "/"
        return (
            (path.removeprefix(start), (), {}) if start != "/" and path.startswith(start) else None
        )


register_converter(IssuerPathConverter, "connected_apps_issuer")

discovery = DiscoveryView.as_view()
resource_metadata = ResourceMetadataView.as_view()

protocol = [
    path("oauth2/token", TokenView.as_view(), name="token"),
    path("oauth2/par", PushedAuthorizationView.as_view(), name="par"),
    path("oauth2/introspect", IntrospectionView.as_view(), name="introspect"),
    path("oauth2/revoke", RevocationView.as_view(), name="revoke"),
    path("oauth2/userinfo", UserInfoView.as_view(), name="userinfo"),
    path("oauth2/whoami", WhoAmIView.as_view(), name="whoami"),
    path(
        "oauth2/device_authorization",
        DeviceAuthorizationView.as_view(),
        name="device-authorization",
    ),
    path("oauth2/bc-authorize", BackchannelAuthenticationView.as_view(), name="bc-authorize"),
    path("oauth2/approval", ApprovalView.as_view(), name="spend-approval"),
    path("oauth2/register", RegistrationView.as_view(), name="register"),
    path(
        "oauth2/register/<str:client_id>", RegisteredClientView.as_view(), name="registered-client"
    ),
]
well_known = [
    path(".well-known/jwks.json", JwksView.as_view(), name="jwks"),
    path(".well-known/openid-configuration", discovery, name="openid-configuration"),
    path(".well-known/oauth-authorization-server", discovery, name="oauth-authorization-server"),
]
pages: list[Any] = [
    path("oauth2/authorize", AuthorizePage.as_view(), name="authorize"),
    path("oauth2/device", DevicePage.as_view(), name="device"),
    path("oauth2/logout", LogoutPage.as_view(), name="logout"),
    path("oauth2/sign-in", SignInLinkPage.as_view(), name="sign-in-link"),
    path("oauth2/connected-apps", ConnectedAppsPage.as_view(), name="connected-apps"),
    path("oauth2/connected-apps/<str:id>", ConnectionPicksPage.as_view(), name="connection-picks"),
    path("oauth2/tokens/<str:id>", TokenPicksPage.as_view(), name="token-picks"),
    path("oauth2/tokens/", PersonalTokensPage.as_view(), name="personal-tokens"),
    path("oauth2/tokens", PersonalTokensPage.as_view()),
    path("oauth2/approvals/<str:id>", ApprovalPage.as_view(), name="approval"),
    path("oauth2/errors", ErrorReferencePage.as_view(), name="errors"),
    path("oauth2/ask/<str:member_id>/<str:client_id>", AskPage.as_view(), name="ask"),
    path(
        "oauth2/organizations/<str:slug>/developer/", include("connected_apps.pages.developer.urls")
    ),
    path("oauth2/organizations/<str:slug>/", include("connected_apps.pages.portal.urls")),
]
advertised = [path("v1/", include(protocol)), *well_known, *pages]
under_issuer_path: list[Any] = [
    # We advertise URLs under the issuer's path, even on a site that has no script name.
    URLResolver(UnderIssuerPath(""), advertised, app_name="issuer", namespace="issuer"),
    # Some clients insert the well-known name before that path.
    path(".well-known/openid-configuration/<connected_apps_issuer:issuer_path>", discovery),
    path(".well-known/oauth-authorization-server/<connected_apps_issuer:issuer_path>", discovery),
]

app_name = "connected_apps"
urlpatterns = [
    path("v1/", include(protocol)),
    path("v1/public/<str:project_id>/", include((protocol + well_known, "legacy"))),
    path("v1/b2b/sessions/jwks/<str:project_id>", JwksView.as_view()),
    path("v1/sessions/jwks/<str:project_id>", JwksView.as_view()),
    path("v1/", include("connected_apps.api.urls")),
    *well_known,
    path(".well-known/oauth-protected-resource", resource_metadata, name="resource-metadata"),
    path(".well-known/oauth-protected-resource/<path:resource_path>", resource_metadata),
    *pages,
    path("oauth2/colors.css", colors.stylesheet, name="colors"),
    *under_issuer_path,
]
