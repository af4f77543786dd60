import json
import os
import socket
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler


def forget_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("NO_PROXY", "unused.invalid")  # Or macOS would use the system's proxy.


class FakeInternet:
    """A resolver and a web of documents. A connection is a pair of sockets in this process."""

    def __init__(self, monkeypatch):
        self.addresses, self.pages, self.requests = ["93.184.216.34"], {}, []
        self.connections, self.posted = [], []
        forget_proxies(monkeypatch)
        monkeypatch.setattr(socket, "getaddrinfo", self._resolve)
        monkeypatch.setattr(socket, "create_connection", self._connect)
        monkeypatch.setattr(ssl.SSLContext, "wrap_socket", lambda context, link, **options: link)

    def publish(self, url, body, status=200, **headers):
        """`body` may be a function, which is called for each request."""
        self.pages[url] = body, status, {"Content-Type": "application/json", **headers}

    def _resolve(self, host, port, **options):
        if not self.addresses:
            raise socket.gaierror
        return [
            (socket.AF_INET, socket.SOCK_STREAM, 6, "", (address, port))
            for address in self.addresses
        ]

    def _connect(self, address, timeout):
        self.connections.append(address)
        near, far = socket.socketpair()
        threading.Thread(target=self._serve, args=[far], daemon=True).start()
        return near

    def _serve(self, link):
        with link, suppress(OSError):  # The caller has given up.
            _Handler(link, ("", 0), self)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(url := f"https://{self.headers['Host']}{self.path}")
        body, status, headers = self.server.pages.get(url, (b"", 404, {}))
        body = body() if callable(body) else body
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.posted.append((dict(self.headers), body))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *arguments):
        pass
