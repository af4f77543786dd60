import io
import json
import socket

import urllib3


class FakeInternet:
    """A resolver and a web for client metadata documents. Nothing is ever connected to."""

    def __init__(self, monkeypatch):
        self.addresses, self.pages, self.requests = ["93.184.216.34"], {}, []
        monkeypatch.setattr(socket, "getaddrinfo", self._resolve)
        monkeypatch.setattr(urllib3.HTTPSConnectionPool, "urlopen", self._open)

    def publish(self, url, body, status=200, **headers):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.pages[url] = body, status, {"Content-Type": "application/json", **headers}

    def _resolve(self, host, port, **options):
        if not self.addresses:
            raise socket.gaierror
        return [
            (socket.AF_INET, socket.SOCK_STREAM, 6, "", (address, port))
            for address in self.addresses
        ]

    def _open(self, method, path, headers, **options):
        self.requests.append(url := f"https://{headers['Host']}{path}")
        body, status, headers = self.pages.get(url, (b"", 404, {}))
        return urllib3.HTTPResponse(io.BytesIO(body), headers, status, preload_content=False)
