"""The toolkit's HTTP helpers that take their rules as arguments."""

from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured
from django.http import HttpResponse
from oauth2_provider.contrib.rest_framework import (
    IsAuthenticatedOrTokenHasScope,
    OAuth2Authentication,
    TokenHasScope,
    TokenMatchesOASRequirements,
)
from oauth2_provider.http import OAuth2ResponseRedirect
from oauth2_provider.settings import oauth2_settings

SCOPE_PERMISSIONS = (IsAuthenticatedOrTokenHasScope, TokenHasScope, TokenMatchesOASRequirements)


class ToolkitAuthentication(OAuth2Authentication):
    """The toolkit's IsAuthenticatedOrTokenHasScope checks scopes only for its own subclasses."""


def scopes_demanded_by(permission: object, request: Any, view: Any) -> list[str]:
    """Empty unless it is one of the toolkit's permissions, and the view names its scopes."""
    if isinstance(permission, IsAuthenticatedOrTokenHasScope):
        permission = TokenHasScope()
    if isinstance(permission, TokenHasScope):
        with suppress(ImproperlyConfigured):
            return list(permission.get_scopes(request, view))
    return []


def document_limit(name: str) -> int:
    """A limit on fetching a client's metadata document, which a host sets in OAUTH2_PROVIDER."""
    return getattr(oauth2_settings, f"CIMD_{name}")  # type: ignore[no-any-return]


def redirect_to_client(url: str, status: int) -> HttpResponse:
    """For a checked redirect URI, whose scheme may be one that Django refuses."""
    response: HttpResponse = OAuth2ResponseRedirect(url, [urlsplit(url).scheme], status=status)
    return response
