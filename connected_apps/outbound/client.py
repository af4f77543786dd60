"""One request and its answer: within a deadline and a size limit, and with no redirect followed.

This is built on http.client because `requests` can neither connect to the address that was
checked, nor cut off an answer whose headers drip.
"""

import json
import socket
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from email.message import Message
from http.client import HTTPConnection, HTTPException, HTTPResponse
from typing import Any
from urllib.parse import urlsplit

from django.views.decorators.debug import sensitive_variables
from urllib3.util.ssltransport import SSLTransport

from connected_apps.outbound import addresses, environment
from connected_apps.outbound.deadline import Deadline
from connected_apps.outbound.environment import Server

TIMEOUT_SECONDS = 5
_MAX_BYTES = 256 * 1024
_HEADERS = {"User-Agent": "django-connected-apps", "Accept": "application/json, */*;q=0.5"}


@dataclass(frozen=True)
class Response:
    status: int
    #: Names are matched in any case.
    headers: Message = field(repr=False)
    body: bytes = field(repr=False)

    def json(self) -> Any:
        """Raises OSError if the body is not JSON."""
        try:
            return json.loads(self.body)
        except (RecursionError, ValueError):
            raise OSError(f"The answer, with HTTP {self.status}, is not JSON.") from None

    def document(self) -> Any:
        """The JSON of a successful GET. Raises OSError for any other answer."""
        if self.status != 200:
            raise OSError(f"It answered with HTTP {self.status}.")
        return self.json()


def get_json(url: str, timeout: float = TIMEOUT_SECONDS, *, public_only: bool = False) -> Any:
    return request("GET", url, timeout=timeout, public_only=public_only).document()


@sensitive_variables()
def request(
    method: str,
    url: str,
    *,
    body: bytes = b"",
    headers: Mapping[str, str] | None = None,
    timeout: float = TIMEOUT_SECONDS,
    public_only: bool = False,
    max_bytes: int | None = _MAX_BYTES,
) -> Response:
    """Returns the answer, whatever its status, or raises OSError with a message that quotes no URL.

    Set `public_only` for a URL that anyone but this site's staff gave. With `max_bytes=None`
    the answer's body is not read.
    """
    deadline = Deadline(timeout)
    try:
        parts = urlsplit(url)
        server, proxy = Server.at(parts), environment.proxy_for(parts)
        if public_only and not server.is_tls:
            raise OSError("The URL is not https.")
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        sent = {"Host": parts.netloc.rpartition("@")[2], **_HEADERS, **(headers or {})}
        if proxy and not server.is_tls:  # RFC 9112 3.2.2
            target, sent = f"http://{sent['Host']}{target}", sent | proxy.headers
        with (
            _open(server, proxy, deadline, public_only) as link,
            _exchange(link, method, target, sent, body) as answer,
        ):
            content = b"" if max_bytes is None else _read(answer, max_bytes)
            return Response(answer.status, answer.headers, content)
    except (HTTPException, OSError, ValueError, zlib.error) as error:
        if deadline.has_passed or isinstance(error, TimeoutError):
            raise OSError(f"No answer came in {timeout} seconds.") from None
        if isinstance(error, OSError):
            raise
        # Only the error's name: its message can quote the URL or a header.
        raise OSError(f"The exchange is not valid HTTP ({type(error).__name__}).") from None


@contextmanager
def _open(
    server: Server, proxy: Server | None, deadline: Deadline, public_only: bool
) -> Iterator[Any]:
    """A socket on which the request can be written."""
    found = [server.host]  # A proxy may know names that we cannot resolve.
    if public_only or not proxy:
        found = addresses.resolve(server.host, server.port, deadline, public_only=public_only)
    with ExitStack() as stack:
        link: Any = _reach(proxy, deadline) if proxy else _connect(found, server.port, deadline)
        stack.enter_context(link)
        stack.enter_context(deadline.watching(link))
        if (first := proxy or server).is_tls:
            link = environment.tls().wrap_socket(link, server_hostname=first.host)
            stack.enter_context(link)
        if proxy and server.is_tls:
            # An outsider's host is given by the address that was checked: IPv4, if it has that.
            _tunnel(link, proxy, min(found, key=lambda each: ":" in each), server.port)
            link = SSLTransport(link, environment.tls(), server.host)  # It can run inside TLS.
        yield link


def _connect(found: list[str], port: int, deadline: Deadline) -> socket.socket:
    for address in found[:-1]:
        with suppress(OSError):
            return socket.create_connection((address, port), deadline.left() / len(found))
    return socket.create_connection((found[-1], port), deadline.left())


def _reach(proxy: Server, deadline: Deadline) -> socket.socket:
    try:
        return _connect(addresses.resolve(proxy.host, proxy.port, deadline), proxy.port, deadline)
    except OSError as error:
        raise OSError(f"The proxy could not be reached: {error}") from None


def _tunnel(link: Any, proxy: Server, host: str, port: int) -> None:
    """RFC 9110 9.3.6"""
    target = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    with _exchange(link, "CONNECT", target, {"Host": target, **proxy.headers}) as answer:
        if answer.status // 100 != 2:
            raise OSError(f"The proxy answered with HTTP {answer.status}.")


@contextmanager
def _exchange(
    link: Any, method: str, target: str, headers: Mapping[str, str], body: bytes = b""
) -> Iterator[HTTPResponse]:
    writer = HTTPConnection("")
    writer.sock = link
    writer.request(method, target, body or None, headers)
    with closing(HTTPResponse(link, method=method)) as answer:
        answer.begin()
        # RFC 9110 15.2: any 1xx may come before the real answer. http.client skips only 100.
        while answer.status < 200:
            answer.headers = None  # type: ignore[assignment]  # Or begin() would do nothing.
            answer.begin()
        yield answer


def _read(answer: HTTPResponse, max_bytes: int) -> bytes:
    body = b""
    # One `read` would do, but a negative chunk size makes it read without a limit.
    while len(body) <= max_bytes and (part := answer.read1(max_bytes + 1)):
        body += part
    is_packed = answer.headers.get("Content-Encoding", "").lower() in ("gzip", "x-gzip", "deflate")
    if len(body) <= max_bytes:
        if answer.length:
            raise OSError("The answer ended early.")
        if is_packed:  # With 32 added, zlib takes both formats.
            body = zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(body, max_bytes + 1)
    if len(body) > max_bytes:
        raise OSError(f"The answer is larger than {max_bytes} bytes.")
    return body
