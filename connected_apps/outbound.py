"""Requests to other systems. Each has a deadline, and follows no redirect."""

import ipaddress
import json
import socket
import ssl
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from functools import cache
from http.client import HTTPConnection, HTTPException
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import HTTPError

_MAX_BYTES = 256 * 1024
_GLOBAL_UNICAST = ipaddress.ip_network("2000::/3")


def get_json(url: str, timeout: float = 5) -> Any:
    """From a URL that this site's staff gave, which may be private. Raises OSError on failure."""
    deadline, body = time.monotonic() + timeout, b""
    try:
        with requests.get(url, timeout=timeout, allow_redirects=False, stream=True) as response:
            if response.status_code != 200:
                raise OSError(f"It answered with HTTP {response.status_code}.")
            while chunk := response.raw.read1(_MAX_BYTES, decode_content=True):
                body += chunk
                if len(body) > _MAX_BYTES or time.monotonic() > deadline:
                    raise OSError("The document is too large, or comes too slowly.")
        return json.loads(body)
    except (HTTPError, RecursionError, ValueError) as error:
        raise OSError(str(error)) from None


def post(
    url: str, body: bytes, headers: Mapping[str, str], *, timeout: float, public_only: bool
) -> int:
    """Returns the status, or raises OSError with a message that does not quote the URL.

    `requests` can neither connect to the address that was checked, nor cut off headers that drip.
    """
    parts, deadline = urlsplit(url), time.monotonic() + timeout
    host, is_tls = parts.hostname or "", parts.scheme == "https"
    if public_only and not is_tls:
        raise OSError("The URL is not https.")
    try:
        with ExitStack() as stack:
            port = parts.port or (443 if is_tls else 80)
            link = stack.enter_context(_connect(_addresses(host, port, public_only), deadline))
            # A copy, because TLS takes the socket over.
            alarm = threading.Timer(_left(deadline), _hang_up, [stack.enter_context(link.dup())])
            alarm.start()
            stack.callback(alarm.cancel)
            link.settimeout(timeout)
            connection = stack.enter_context(closing(HTTPConnection(host, port)))
            connection.sock = _tls().wrap_socket(link, server_hostname=host) if is_tls else link
            target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
            connection.request("POST", target, body, {"Host": parts.netloc, **headers})
            return stack.enter_context(connection.getresponse()).status
    except (HTTPException, OSError, ValueError) as error:
        if time.monotonic() >= deadline:
            raise OSError(f"No answer came in {timeout} seconds.") from None
        if isinstance(error, OSError):
            raise
        raise OSError(f"The exchange is not valid HTTP ({type(error).__name__}).") from None


def _addresses(host: str, port: int, public_only: bool) -> list[tuple[str, int]]:
    found = [str(info[4][0]) for info in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]
    if not (usable := [each for each in found if not public_only or _is_public(each)]):
        raise OSError("The host has no public address.")
    return [(each, port) for each in usable]


def _is_public(text: str) -> bool:
    address = ipaddress.ip_address(text)
    # The other forms of IPv6 can carry a private IPv4 address.
    if address.version == 6 and (address not in _GLOBAL_UNICAST or address.sixtofour):
        return False
    return address.is_global and not address.is_multicast


def _connect(addresses: list[tuple[str, int]], deadline: float) -> socket.socket:
    for address in addresses[:-1]:
        with suppress(OSError):
            return socket.create_connection(address, _left(deadline) / len(addresses))
    return socket.create_connection(addresses[-1], _left(deadline))


def _left(deadline: float) -> float:
    return max(0.01, deadline - time.monotonic())


def _hang_up(link: socket.socket) -> None:
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


@cache
def _tls() -> ssl.SSLContext:
    """Trusts the system's authorities, or SSL_CERT_FILE's, and those that `requests` ships."""
    context = ssl.create_default_context()
    context.load_verify_locations(requests.utils.DEFAULT_CA_BUNDLE_PATH)
    return context
