"""The proxy and the certificate authorities that environment variables name."""

import base64
import os
import ssl
from dataclasses import dataclass, field
from functools import lru_cache
from urllib.parse import SplitResult, unquote_to_bytes, urlsplit

from django.views.decorators.debug import sensitive_variables
from requests.utils import DEFAULT_CA_BUNDLE_PATH, get_environ_proxies, select_proxy

from connected_apps.outbound import addresses

_OPENSSL_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR")
_BUNDLE_VARIABLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


@dataclass(frozen=True)
class Server:
    host: str
    port: int
    is_tls: bool
    #: What a proxy is sent to let us through.
    headers: dict[str, str] = field(default_factory=dict, repr=False)

    @classmethod
    def at(cls, url: SplitResult, headers: dict[str, str] | None = None) -> "Server":
        if url.scheme not in ("http", "https") or not url.hostname:
            raise ValueError
        is_tls = url.scheme == "https"
        return cls(url.hostname, url.port or (443 if is_tls else 80), is_tls, headers or {})


@sensitive_variables()
def proxy_for(url: SplitResult) -> Server | None:
    """As `requests` reads HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY."""
    if addresses.is_loopback(url.hostname or ""):  # A proxy would reach its own machine instead.
        return None
    if not (named := select_proxy(url.geturl(), get_environ_proxies(url.geturl()))):
        return None
    try:
        proxy, headers = urlsplit(named if "://" in named else f"http://{named}"), {}
        if proxy.username:
            pair = unquote_to_bytes(f"{proxy.username}:{proxy.password or ''}")
            headers["Proxy-Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        return Server.at(proxy, headers)
    except ValueError:
        raise OSError("The environment's proxy is not an http:// or https:// URL.") from None


def tls() -> ssl.SSLContext:
    """Trusts the system's authorities, those that `requests` ships, and any that are named."""
    return _tls(*map(os.environ.get, _OPENSSL_VARIABLES + _BUNDLE_VARIABLES))


@lru_cache(maxsize=1)
def _tls(*cache_key: str | None) -> ssl.SSLContext:
    context = ssl.create_default_context()  # OpenSSL reads its own variables.
    context.load_verify_locations(DEFAULT_CA_BUNDLE_PATH)
    if name := next(filter(os.environ.get, _BUNDLE_VARIABLES), None):
        path = os.environ[name]
        try:
            context.load_verify_locations(*((None, path) if os.path.isdir(path) else (path, None)))
        except OSError:
            raise OSError(f"{name} names no readable file of certificates.") from None
    return context
