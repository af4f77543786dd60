import socket

import pytest

from tests.support.documents import forget_proxies
from tests.support.servers import private_authority


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """The addresses of made-up hosts. No other name resolves, and only loopback can be reached."""
    names = {"localhost": ["127.0.0.1"], "127.0.0.1": ["127.0.0.1"]}
    connect = socket.create_connection

    def resolve(host, port, *arguments, **options):
        if host not in names:
            raise socket.gaierror("No such name.")
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (each, port)) for each in names[host]]

    def connect_to_loopback(address, *arguments):
        assert address[0] == "127.0.0.1"
        return connect(address, *arguments)

    forget_proxies(monkeypatch)
    for variable in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    monkeypatch.setattr(socket, "create_connection", connect_to_loopback)
    return names


@pytest.fixture
def authority(tmp_path):
    return private_authority(tmp_path)


@pytest.fixture
def tls(authority, monkeypatch):
    """The context of a server whose private authority is trusted."""
    monkeypatch.setenv("SSL_CERT_FILE", authority[0])
    return authority[1]
