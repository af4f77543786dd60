"""Which URIs may be registered, and when a requested one matches."""

import re
from collections.abc import Iterable
from urllib.parse import SplitResult, urlencode, urlsplit

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from connected_apps.formats import limits

LOOPBACK_HOSTS = frozenset({"127.0.0.1", "::1", "localhost"})
WEB_SCHEMES = frozenset({"http", "https"})
#: A pattern for the path of a discovery document (OpenID Connect Discovery 4, RFC 8414 3).
DISCOVERY_PATH = r"/\.well-known/(?:openid-configuration|oauth-authorization-server)"

# A browser acts on these itself, so they cannot be an app's private scheme.
_BROWSER_SCHEMES = frozenset(
    {"about", "blob", "data", "file", "filesystem", "ftp", "intent", "javascript", "mailto"}
    | {"vbscript", "view-source", "ws", "wss"}
)
# RFC 3986's alphabet. Browsers and Python disagree on where the host ends in anything else.
_URI_TEXT = re.compile(r"(?:[A-Za-z0-9\-._~:/?#\[\]@!$&'()*+,;=]|%[0-9A-Fa-f]{2})+")
_PORT = re.compile(r":\d+$")


def parse(uri: str) -> SplitResult | None:
    """Split an absolute URI that has no fragment and no credentials; None for anything else."""
    if len(uri) > limits.URI_LENGTH or "#" in uri or not _URI_TEXT.fullmatch(uri):
        return None
    try:
        parts = urlsplit(uri)
        parts.port  # noqa: B018 (raises on a bad port)
    except ValueError:
        return None
    if not parts.scheme or "@" in parts.netloc or set("[]") & set(parts.path + parts.query):
        return None
    if parts.scheme in WEB_SCHEMES and not parts.hostname:
        return None
    return parts


def is_loopback(parts: SplitResult) -> bool:
    return parts.scheme in WEB_SCHEMES and parts.hostname in LOOPBACK_HOSTS


def is_secure_url(uri: str) -> bool:
    """HTTPS, or HTTP that never leaves the machine."""
    parts = parse(uri)
    return parts is not None and (parts.scheme == "https" or is_loopback(parts))


def has_private_scheme(uri: str) -> bool:
    return uri.partition(":")[0].lower() not in WEB_SCHEMES


def reaches_device(uri: str) -> bool:
    """Whether any program on the member's device could be listening at this URI."""
    return has_private_scheme(uri) or is_loopback(urlsplit(uri))


def receiver_of(uri: str) -> str:
    """Who gets what is sent to a redirect URI: a host, or the app that has a private scheme."""
    parts = parse(uri)
    if parts is None or has_private_scheme(uri):
        return f"{uri.partition(':')[0].lower()}:"
    return parts.hostname or ""


def origin(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc}"


def canonical_resource(url: str) -> str:
    """Clients vary the host's case, name the default port, and add a slash to an empty path."""
    parts = parse(url)
    if parts is None or parts.scheme not in WEB_SCHEMES:
        return url
    host = parts.netloc.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
    return parts._replace(netloc=host, path="" if parts.path == "/" else parts.path).geturl()


def resource_of(url: str) -> str:
    """A client may name a resource by the URL that it calls, query and all (RFC 8707 2)."""
    is_plain = "#" in url or has_private_scheme(url)
    return canonical_resource(url if is_plain else url.partition("?")[0])


def resource_metadata(url: str) -> str:
    """Where a resource server describes itself (RFC 9728 3.1)."""
    return f"{origin(url)}/.well-known/oauth-protected-resource{url.removeprefix(origin(url))}"


def with_query(uri: str, parameters: dict[str, str]) -> str:
    """Add parameters, keeping the URI's own query byte for byte (RFC 6749 3.1.2)."""
    if not parameters:
        return uri
    return f"{uri}{'&' if '?' in uri else '?'}{urlencode(parameters)}"


def validate_redirect_uri(uri: str, *, public: bool) -> None:
    def refuse(code: str, message: str) -> ValidationError:
        return ValidationError(message, code, {"uri": uri[:100], "most": limits.URI_LENGTH})

    invalid, prefix = "connected_app_invalid_redirect_url", "connected_app_redirect_url_"
    if len(uri) > limits.URI_LENGTH:
        raise refuse(invalid, _("%(uri)s: a URI has at most %(most)d characters."))
    if "#" in uri or "*" in uri:
        raise refuse(invalid, _("%(uri)s: a redirect URI has no fragment (#) and no wildcard (*)."))
    if ":" not in uri or re.match(r"[^:/]+:\d+(/|$)|/", uri):
        raise refuse(
            prefix + "must_include_scheme", _("%(uri)s: start with a scheme, such as https://.")
        )
    parts = parse(uri)
    if parts is None:
        raise refuse(
            invalid,
            _(
                "%(uri)s: not a valid URI. Percent-encode spaces and accents; "
                "leave out credentials."
            ),
        )
    if parts.scheme == "http" and not is_loopback(parts):
        raise refuse(
            prefix + "http_scheme_must_use_loopback",
            _("%(uri)s: use https://. Plain HTTP is for 127.0.0.1, [::1] and localhost only."),
        )
    if parts.scheme in _BROWSER_SCHEMES:
        raise refuse(invalid, _("%(uri)s: this scheme cannot receive a redirect."))
    if parts.scheme not in WEB_SCHEMES and not public:
        raise refuse(
            prefix + "must_use_http_or_https_scheme",
            _("%(uri)s: only a public client may use a private scheme."),
        )


def is_registered(uri: str, registered: Iterable[str], *, public: bool) -> bool:
    """Exact comparison, except that a loopback URI may vary its port (RFC 8252 7.3)."""
    try:
        # A URI may have been stored without validation, by QuerySet.update() for instance.
        validate_redirect_uri(uri, public=public)
    except ValidationError:
        return False
    return _without_loopback_port(uri) in map(_without_loopback_port, registered)


def _without_loopback_port(uri: str) -> str:
    parts = parse(uri)
    if parts is None or not is_loopback(parts):
        return uri
    return with_root_path(uri).replace(parts.netloc, _PORT.sub("", parts.netloc), 1)


def with_root_path(uri: str) -> str:
    """URL libraries add a slash to `http://localhost:1234`, or drop it. It is the same place."""
    parts = parse(uri)
    if parts is None or parts.path or not is_loopback(parts):
        return uri
    return uri.replace(parts.netloc, f"{parts.netloc}/", 1)
