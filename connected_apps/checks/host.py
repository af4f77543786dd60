"""Does the host project give us what we need?"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from django.apps import apps
from django.conf import settings
from django.contrib.staticfiles import finders
from django.core.checks import CheckMessage, Error, Warning
from django.core.exceptions import SuspiciousFileOperation
from django.db import connections
from django.shortcuts import resolve_url
from django.template import TemplateDoesNotExist
from django.template.loader import get_template
from django.urls import NoReverseMatch, get_script_prefix, resolve, reverse
from django.utils.functional import Promise

from connected_apps.conf import app_settings
from connected_apps.core.keys import encryption, keyring
from connected_apps.core.storage import db
from connected_apps.models import SigningKey
from connected_apps.web import branding, login

_REQUIRED_APPS = ("django.contrib.auth", "rest_framework")
_AUTHENTICATOR = "connected_apps.resource.authentication.AccessTokenAuthentication"
_FAST_PATH = "connected_apps.middleware.FastPathMiddleware"
_UNSHARED_CACHES = ("LocMemCache", "DummyCache", "FileBasedCache", "DatabaseCache")


def check_installation(**kwargs: Any) -> list[CheckMessage]:
    problems: list[CheckMessage] = [
        Error(f"{app} is not installed.", "Add it to INSTALLED_APPS.", id="connected_apps.E005")
        for app in _REQUIRED_APPS
        if not apps.is_installed(app)
    ]
    try:
        get_template("connected_apps/base.html")
    except TemplateDoesNotExist:
        hint = "TEMPLATES needs a DjangoTemplates backend with APP_DIRS = True."
        problems.append(Error("The consent page cannot be found.", hint, id="connected_apps.E006"))
    return problems


def check_default_permissions(**kwargs: Any) -> list[CheckMessage]:
    drf: Mapping[str, Sequence[str]] = getattr(settings, "REST_FRAMEWORK", {})
    if _AUTHENTICATOR not in drf.get("DEFAULT_AUTHENTICATION_CLASSES", ()):
        return []
    # DRF's own classes know nothing of scopes. Any other might.
    permissions = drf.get("DEFAULT_PERMISSION_CLASSES", ())
    if not all(str(name).startswith("rest_framework.") for name in permissions):
        return []
    return [
        Warning(
            "AccessTokenAuthentication is a project-wide default, but no default permission "
            "looks at scopes, so any app's token can do all that its user can.",
            "Add connected_apps.resource.permissions.TokenHasPermission to "
            "DEFAULT_PERMISSION_CLASSES, or name the authenticator on each view instead.",
            id="connected_apps.W001",
        )
    ]


def check_routes(**kwargs: Any) -> list[CheckMessage]:
    if not getattr(settings, "ROOT_URLCONF", None):
        return []
    names = (
        "jwks",
        "openid-configuration",
        "oauth-authorization-server",
        "resource-metadata",
        "authorize",
    )
    try:
        paths = [reverse(f"connected_apps:{name}") for name in names]
    except NoReverseMatch:
        hint = 'Add path("", include("connected_apps.urls")) to urlpatterns.'
        return [Warning("The provider's URLs are not included.", hint, id="connected_apps.W002")]
    return [
        Warning(
            f"{path} is answered by another view.",
            'Move include("connected_apps.urls") above that route, or give that route a prefix.',
            id="connected_apps.W003",
        )
        for path in paths
        if "connected_apps" not in resolve("/" + path.removeprefix(get_script_prefix())).app_names
    ]


def check_middleware(**kwargs: Any) -> list[CheckMessage]:
    if _FAST_PATH not in settings.MIDDLEWARE:
        return []
    from connected_apps.middleware import hooked_above  # It imports every view.

    return [
        Warning(
            f"FastPathMiddleware is switched off, because it would skip a hook of {name}.",
            "If that middleware has to see the provider's requests, remove FastPathMiddleware. "
            "If not, move FastPathMiddleware above it.",
            id="connected_apps.W014",
        )
        for name in hooked_above()
    ]


def check_login_page(**kwargs: Any) -> list[CheckMessage]:
    elsewhere = app_settings().AUTHORIZATION_ENDPOINT or not getattr(settings, "ROOT_URLCONF", None)
    if elsewhere or not login.is_missing(str(settings.LOGIN_URL)):
        return []
    hint = 'Set LOGIN_URL to your login page. To try things out, LOGIN_URL = "admin:login" will do.'
    return [Warning("Members have nowhere to sign in.", hint, id="connected_apps.W006")]


def check_named_pages(**kwargs: Any) -> list[CheckMessage]:
    problems: list[CheckMessage] = []
    for name in ("SIGNUP_URL", "PRODUCT_URL") if getattr(settings, "ROOT_URLCONF", None) else ():
        try:
            if (page := getattr(app_settings(), name)) and isinstance(page, str | Promise):
                resolve_url(str(page))
        except NoReverseMatch:
            hint = "Give the path of the page, or the name of its URL pattern."
            message = f'CONNECTED_APPS["{name}"] names no page.'
            problems.append(Error(message, hint, id="connected_apps.E007"))
    return problems


def check_logo(**kwargs: Any) -> list[CheckMessage]:
    logo = app_settings().PRODUCT_LOGO
    with suppress(SuspiciousFileOperation):
        if not isinstance(logo, str) or ":" in logo or branding.is_url(logo) or finders.find(logo):
            return []
    hint = "Give its path as you would to {% static %}."
    return [Warning(f"There is no static file {logo}.", hint, id="connected_apps.W011")]


def check_cache(**kwargs: Any) -> list[CheckMessage]:
    alias = getattr(settings, "RATELIMIT_USE_CACHE", "default")
    backend = str(settings.CACHES.get(alias, {}).get("BACKEND", "DummyCache"))
    if getattr(settings, "RATELIMIT_ENABLE", True) and not backend.endswith(_UNSHARED_CACHES):
        return []
    return [
        Warning(
            "Rate limits are off, or are not counted atomically across workers.",
            f'Make CACHES["{alias}"] Redis or Memcached, and leave RATELIMIT_ENABLE on.',
            id="connected_apps.W004",
        )
    ]


def check_signing_keys(databases: Sequence[str] | None = None, **kwargs: Any) -> list[CheckMessage]:
    alias = db.alias()
    if alias not in (databases or ()):
        return []
    if SigningKey._meta.db_table not in connections[alias].introspection.table_names():
        return []
    problems: list[CheckMessage] = []
    needed = keyring.signing_now_or_later()
    for kid, encrypted in needed.values_list("kid", "encrypted_private_jwk"):
        try:
            encryption.decrypt(encrypted, name=f"Signing key {kid}")
        except encryption.DecryptionError as error:
            # Not an Error, which would stop `migrate`, and so a deployment that mends it.
            problems.append(
                Warning("No tokens can be issued.", str(error), id="connected_apps.W005")
            )
    return problems
