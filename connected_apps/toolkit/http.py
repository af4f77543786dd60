"""The toolkit's HTTP helpers that take their rules as arguments."""

from urllib.parse import urlsplit

from django.http import HttpResponse
from oauth2_provider.contrib.rest_framework import OAuth2Authentication
from oauth2_provider.http import OAuth2ResponseRedirect
from oauth2_provider.www_authenticate import build_bearer_challenge


class ToolkitAuthentication(OAuth2Authentication):
    """The toolkit's IsAuthenticatedOrTokenHasScope checks scopes only for its own subclasses."""


def bearer_challenge(attributes: dict[str, str], resource_metadata: str | None = None) -> str:
    """The value of WWW-Authenticate (RFC 6750 3)."""
    return str(build_bearer_challenge(None, attributes, "api", resource_metadata))


def redirect_to_client(url: str, status: int) -> HttpResponse:
    """For a checked redirect URI, whose scheme may be one that Django refuses."""
    response: HttpResponse = OAuth2ResponseRedirect(url, [urlsplit(url).scheme], status=status)
    return response
