"""Is the CONNECTED_APPS setting well formed?"""

import difflib
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from typing import Any

from django.conf import settings
from django.contrib.sessions.backends import signed_cookies
from django.core.checks import CheckMessage, Error
from django.core.exceptions import ImproperlyConfigured
from django.utils.functional import Promise
from django.utils.module_loading import import_string

from connected_apps.adapter import Adapter
from connected_apps.conf import DEFAULT_RATE_LIMITS, SETTING_NAMES, AppSettings
from connected_apps.core.directory import tenants
from connected_apps.core.logout import django_sessions
from connected_apps.formats import limits, uris
from connected_apps.formats.claim_names import PROTOCOL_CLAIMS, STANDARD_CLAIMS
from connected_apps.models.validators import validate_name, validate_slug

Test = Callable[[Any], object]


def _matches(pattern: Any) -> Test:
    return lambda value: isinstance(value, str) and re.fullmatch(pattern, value)


def _optional(test: Test) -> Test:
    return lambda value: value is None or test(value)


def _is_lazy_or(pattern: str) -> Test:
    return lambda value: isinstance(value, Promise) or _matches(pattern)(value)


def _is_bool(value: Any) -> bool:
    return isinstance(value, bool)


def _is_count(value: Any) -> bool:
    return type(value) is int and value >= 0


def _is_url(value: Any) -> bool:
    return isinstance(value, str) and uris.is_secure_url(value)


def _is_issuer(value: Any) -> bool:
    return _is_url(value) and "?" not in value and not value.endswith("/")


def _are_origins(value: Any) -> bool:
    is_origin = _matches(r"https?://(\*\.)?[^/?*]+")
    return isinstance(value, list | tuple) and all(
        is_origin(each) and _is_url(each.replace("*", "a")) for each in value
    )


def _is_adapter(value: Any) -> bool:
    try:
        return issubclass(import_string(value), Adapter)
    except (AttributeError, ImportError, TypeError):
        return False


def _is_callable(value: Any) -> bool:
    try:
        return callable(pkgutil.resolve_name(value))
    except (AttributeError, ImportError, TypeError, ValueError):
        return False


def _can_end_sessions() -> bool:
    return not issubclass(django_sessions.store_class(), signed_cookies.SessionStore)


def _are_keys(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(map(_matches(r"(?s).{32,}"), value))


def _are_rates(value: Any) -> bool:
    is_rate = _optional(_matches(r"[1-9]\d*/([1-9]\d*)?[smhd]"))
    return isinstance(value, Mapping) and all(
        name in DEFAULT_RATE_LIMITS and is_rate(rate) for name, rate in value.items()
    )


_PAGE = _optional(_is_lazy_or(r"\S+")), "a URL or the name of a URL pattern, as for LOGIN_URL"
_RULES: dict[str, tuple[Test, str]] = {
    **{each.name: (_is_bool, "True or False") for each in fields(AppSettings) if each.type is bool},
    "ISSUER": (
        _optional(_is_issuer),
        "an https:// URL with no query or trailing slash (http:// for loopback only)",
    ),
    "ORIGINS": (
        _are_origins,
        'a list of origins with no path, such as "https://api.example.com:8443" or '
        '"https://*.example.com" (http:// for loopback only)',
    ),
    "PROJECT_ID": (_optional(_matches(r"[\w.~-]{1,128}")), "letters, digits or . _ ~ -"),
    "PRODUCT_NAME": (_optional(_is_lazy_or(r".*\S.*")), "text"),
    "PRODUCT_LOGO": (
        _optional(_matches(r"https://\S+|[^:]+")),
        'the path of a static file, such as "images/logo.svg", or an https:// URL',
    ),
    "PRODUCT_COLOR": (_optional(_matches(r"#([0-9a-fA-F]{3}){1,2}")), 'a color such as "#0f766e"'),
    "PRODUCT_URL": _PAGE,
    "ADAPTER": (_is_adapter, "the dotted path of a subclass of connected_apps.adapter.Adapter"),
    "TENANTS": (_optional(lambda value: isinstance(value, Mapping)), "a dict"),
    "DEFAULT_ORGANIZATION": (_optional(_matches(validate_slug.regex)), 'a slug, such as "default"'),
    "DEFAULT_ROLE": (_matches(validate_name.regex), "the name of a role"),
    "AUTHORIZATION_ENDPOINT": (_optional(_is_url), "an https:// URL"),
    "SIGNUP_URL": _PAGE,
    "PICKABLE": (
        lambda value: isinstance(value, list | tuple),
        "a list of the dotted paths of subclasses of connected_apps.picking.Pickable",
    ),
    "PUSHED_AUTHORIZATION_REQUESTS": (_optional(_is_bool), "True, False or None"),
    "SESSION_EXCHANGE": (
        lambda value: value is False or (value is True and _can_end_sessions()),
        "True or False, and False unless SESSION_ENGINE keeps sessions on the server",
    ),
    "DELIVERY_TASK": (
        _optional(_is_callable),
        'the dotted path of a callable, such as "shop.tasks.deliver.delay"',
    ),
    "DELIVERY_TIMEOUT_SECONDS": (
        lambda value: _is_count(value) and 1 <= value <= 60,
        "a whole number of seconds, from 1 to 60",
    ),
    **dict.fromkeys(
        ("AUDIT_RETENTION_DAYS", "AUDIT_ADDRESS_DAYS"),
        (
            _optional(lambda value: _is_count(value) and 1 <= value <= 36500),
            "a whole number of days, from 1 to 36500, or None",
        ),
    ),
    "REFRESH_RETRY_SECONDS": (
        lambda value: _is_count(value) and value <= limits.REFRESH_RETRY_SECONDS,
        f"a whole number of seconds, up to {limits.REFRESH_RETRY_SECONDS}",
    ),
    "ORGANIZATION_CLAIM": (
        lambda value: _matches(r"\S+")(value) and value not in {*PROTOCOL_CLAIMS, *STANDARD_CLAIMS},
        "a claim name that has no other meaning",
    ),
    "CLAIM_NAMESPACE": (_optional(_matches(r"\S+[/:#]")), "a URI that ends in /, : or #"),
    "WITHHELD_CLAIMS": (
        lambda value: (
            isinstance(value, list | tuple | set) and all(name in STANDARD_CLAIMS for name in value)
        ),
        f"a list of some of {', '.join(STANDARD_CLAIMS)}",
    ),
    "ACCESS_TOKEN_TYP": (_matches(r"at\+jwt|JWT"), '"at+jwt" or "JWT"'),
    "ENCRYPTION_KEYS": (_are_keys, "a list of random strings of 32 characters or more"),
    "JWKS_CACHE_SECONDS": (_is_count, "a whole number of seconds"),
    "RATE_LIMITS": (
        _are_rates,
        f'a dict from {", ".join(DEFAULT_RATE_LIMITS)} to a rate such as "100/m", or None',
    ),
    "TRUSTED_PROXY_COUNT": (_is_count, "the number of proxies that append to X-Forwarded-For"),
    "ERROR_URL_BASE": (_optional(_matches(r"https?://\S+")), "a URL"),
}


def check_settings(**kwargs: Any) -> list[CheckMessage]:
    return list(_problems(getattr(settings, "CONNECTED_APPS", {})))


def _problems(given: Any) -> Iterator[CheckMessage]:
    example = 'CONNECTED_APPS = {"ISSUER": "https://app.example.com"}'
    if not isinstance(given, Mapping):
        yield Error("CONNECTED_APPS must be a dict.", example, id="connected_apps.E001")
        return
    for name, value in given.items():
        if name not in SETTING_NAMES:
            (closest,) = difflib.get_close_matches(str(name).upper(), SETTING_NAMES, 1, 0)
            message = f"CONNECTED_APPS has no setting {name!r}."
            yield Error(message, f"Did you mean {closest}?", id="connected_apps.E002")
        elif not _RULES[name][0](value):
            message = f'CONNECTED_APPS["{name}"] is not valid.'
            yield Error(message, f"It must be {_RULES[name][1]}.", id="connected_apps.E003")
    if isinstance(given.get("TENANTS"), Mapping):
        try:
            tenants.read(given["TENANTS"])
        except ImproperlyConfigured as error:
            yield Error(
                'CONNECTED_APPS["TENANTS"] is not valid.', str(error), id="connected_apps.E003"
            )
    if given.get("ISSUER") is None and not settings.DEBUG:
        message = 'CONNECTED_APPS["ISSUER"] is required when DEBUG is off.'
        yield Error(message, f"Give this site's public URL: {example}", id="connected_apps.E004")
