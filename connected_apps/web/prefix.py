"""The path that this site is served under. A request's SCRIPT_NAME may be only a header."""

import os
from urllib.parse import unquote, urlsplit

from django.conf import settings
from django.http import HttpRequest
from django.urls import NoReverseMatch, get_script_prefix, reverse, set_script_prefix

from connected_apps.conf import app_settings


def of_issuer() -> str:
    return unquote(urlsplit(str(app_settings().ISSUER or "")).path)


def of_site() -> str:
    """What comes before the URLconf's paths in the URLs that we advertise."""
    if configured := _configured():
        return configured
    if not app_settings().ISSUER:  # Under DEBUG the request stands in for it.
        return get_script_prefix().rstrip("/")
    # The end of the issuer's path may be in the URLconf already, as the prefix of our include().
    segments, included = of_issuer().split("/"), _of_include()
    for end in range(1, len(segments)):
        if included.startswith("/".join(["", *segments[end:], ""])):
            return "/".join(segments[:end])
    return of_issuer()


def route(name: str, *args: str) -> str:
    """The path of one of our routes in the URLconf, with no script name."""
    current = get_script_prefix()
    set_script_prefix("/")
    try:
        return reverse(f"connected_apps:{name}", args=args)
    finally:
        set_script_prefix(current)


def public_path(request: HttpRequest, path: str) -> str:
    """A request's path, with a script name only if the configuration bears it out."""
    claimed = script_name(request)
    trusted = _configured() or (claimed if claimed and claimed == of_site() else "")
    return trusted + path.removeprefix(claimed)


def possible_paths(request: HttpRequest, path: str) -> set[str]:
    """Each path that the caller may really have asked for."""
    if _configured():
        return {public_path(request, path)}
    paths = {public_path(request, path), path}
    if "HTTP_SCRIPT_NAME" in request.META:  # The proxy's header, or the caller's own.
        paths.add(path.removeprefix(script_name(request)))
    return paths


def script_name(request: HttpRequest) -> str:
    return str(request.META.get("SCRIPT_NAME", "")).rstrip("/")


def _configured() -> str:
    """gunicorn reads the variable, but lets a header override it."""
    return (settings.FORCE_SCRIPT_NAME or os.environ.get("SCRIPT_NAME", "")).rstrip("/")


def _of_include() -> str:
    try:
        return unquote(route("authorize")).removesuffix("oauth2/authorize")
    except NoReverseMatch:  # A process may serve only the host's API.
        return "/"
