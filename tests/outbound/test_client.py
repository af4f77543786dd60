"""The one HTTP client: its deadline, its limits, its guard, proxies and authorities."""

import gzip
import socket
import subprocess
import sys
import threading
import zlib

import pytest

from connected_apps import outbound
from tests.support.documents import FakeInternet
from tests.support.processes import ROOT
from tests.support.servers import NAME, OK, dripping, serving, tunnel_to

EMPTY = OK + b"Content-Length: 2\r\n\r\n{}"
PUBLIC = "93.184.216.34"
TOO_LATE = r"^No answer came in 0\.2 seconds\.$"


class TestDeadline:
    @pytest.mark.parametrize(
        ("start", "drop"),
        [
            (b"", b""),
            (OK + b"X-Slow: ", b"x"),
            (OK + b"\r\n{}", b" "),
            (OK + b"Content-Length: 9999\r\n\r\n", b" "),
            (OK + b"Transfer-Encoding: chunked\r\n\r\n", b"1\r\n \r\n"),
            (b"", b"HTTP/1.1 100 Continue\r\n\r\n"),
            (b"", b"HTTP/1.1 103 Early Hints\r\n\r\n"),
        ],
        ids=["silence", "headers", "open body", "body", "chunks", "100", "103"],
    )
    def test_it_ends_an_answer_that_drips(self, start, drop, tls):
        for scheme, context in (("http", None), ("https", tls)):
            with (
                serving(dripping(start, drop), context) as server,
                pytest.raises(OSError, match=TOO_LATE),
            ):
                outbound.get_json(f"{scheme}://localhost:{server.port}/", 0.2)

    def test_it_covers_the_tls_handshake(self):
        with (
            socket.create_server(("127.0.0.1", 0)) as mute,
            pytest.raises(OSError, match=TOO_LATE),
        ):
            outbound.get_json(f"https://127.0.0.1:{mute.getsockname()[1]}/", 0.2)

    def test_it_covers_the_resolver(self, monkeypatch):
        given_up = threading.Event()
        monkeypatch.setattr(socket, "getaddrinfo", lambda *a, **k: given_up.wait(10) and [])

        with pytest.raises(OSError, match=TOO_LATE):
            outbound.get_json(f"https://{NAME}/", 0.2)
        given_up.set()

    def test_it_covers_the_proxy(self, monkeypatch):
        with serving(dripping(OK + b"X-Slow: ", b"x")) as proxy:
            monkeypatch.setenv("HTTPS_PROXY", proxy.url)
            with pytest.raises(OSError, match=TOO_LATE):
                outbound.get_json(f"https://{NAME}/", 0.2)


class TestAnswers:
    @pytest.mark.parametrize(
        "answer",
        [
            b"HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Hints\r\nLink: </a>\r\n\r\n" + EMPTY,
            OK + b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n1\r\n}\r\n0\r\n\r\n",
            OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(b"{}"),
            OK + b"Content-Encoding: deflate\r\n\r\n" + zlib.compress(b"{}"),
        ],
        ids=["interim", "chunked", "gzip", "deflate"],
    )
    def test_a_good_one_is_read(self, answer):
        with serving(answer) as server:
            assert outbound.get_json(server.url) == {}

    @pytest.mark.parametrize(
        ("answer", "cause"),
        [
            (b"HTTP/1.1 302 Found\r\nLocation: /secret\r\n\r\n", "HTTP 302"),
            (OK + b"\r\n" + b" " * 300_000, "larger than"),
            (OK + b"Content-Encoding: gzip\r\n\r\n" + gzip.compress(b" " * 10**7), "larger than"),
            (OK + b"Content-Encoding: gzip\r\n\r\n{}", "not valid HTTP"),
            (OK + b"Content-Length: 9\r\n\r\n{}", "ended early"),
            (OK + b"\r\n" + b"[" * 100_000, "not JSON"),
            (b"secret\r\n", "not valid HTTP"),
            (OK + b"Transfer-Encoding: chunked\r\n\r\n-1\r\n" + b" " * 300_000, "larger than"),
        ],
        ids=["redirect", "large", "bomb", "damaged", "short", "deep", "no HTTP", "negative chunk"],
    )
    def test_a_bad_one_is_explained_without_the_url(self, answer, cause):
        with serving(answer) as server, pytest.raises(OSError, match=cause) as caught:
            outbound.get_json(f"{server.url}/secret")

        assert ("secret" in str(caught.value), len(server.heads)) == (False, 1)

    @pytest.mark.parametrize(
        "url", ["file:///secret", "https:///secret", "https://a:secret/", "https://[secret/"]
    )
    def test_so_is_a_bad_url(self, url):
        with pytest.raises(OSError, match="not valid") as caught:
            outbound.get_json(url)

        assert "secret" not in str(caught.value)

    def test_any_status_is_returned_with_no_django_settings(self):
        program = (
            "import os, sys; os.environ.pop('DJANGO_SETTINGS_MODULE', None)\n"
            "from connected_apps import outbound\n"
            "answer = outbound.request('POST', sys.argv[1])\n"
            "print(answer.status, answer.headers['x-why'], answer.json())"
        )
        with serving(b"HTTP/1.1 400 Bad\r\nX-Why: no\r\n\r\n[1]") as server:
            printed = subprocess.check_output([sys.executable, "-c", program, server.url], cwd=ROOT)

        assert printed.split() == [b"400", b"no", b"[1]"]


class TestGuard:
    @pytest.mark.parametrize(
        "address",
        [
            *("127.0.0.1", "0.0.0.0", "10.0.0.1", "100.64.0.1", "169.254.1.1", "224.0.0.1"),
            *("::1", "fd00::1", "fec0::1", "::ffff:10.0.0.1", "2002:a00:1::", "64:ff9b::a00:1"),
        ],
    )
    def test_a_private_address_is_not_connected_to(self, monkeypatch, address):
        web = FakeInternet(monkeypatch)
        web.addresses = [PUBLIC, address]

        for host in (NAME, f"[{address}]" if ":" in address else address):
            with pytest.raises(OSError, match="not public"):
                outbound.get_json(f"https://{host}/", public_only=True)
        assert web.connections == []

    @pytest.mark.parametrize("address", [PUBLIC, "2606:2800:220:1::1", f"64:ff9b::{PUBLIC}"])
    def test_the_connection_goes_to_the_address_that_was_checked(self, monkeypatch, address):
        web = FakeInternet(monkeypatch)
        web.addresses = [address]
        web.publish(f"https://{NAME}/", {})

        assert outbound.get_json(f"https://{NAME}/", public_only=True) == {}
        assert web.connections == [(address, 443)]

    def test_plain_http_is_refused(self):
        with pytest.raises(OSError, match="not https"):
            outbound.get_json(f"http://{NAME}/", public_only=True)


class TestAuthorities:
    @pytest.mark.parametrize("variable", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"])
    def test_a_private_one_is_trusted_once_it_is_named(self, monkeypatch, authority, variable):
        with serving(EMPTY, authority[1]) as server:
            with pytest.raises(OSError, match="CERTIFICATE_VERIFY_FAILED"):
                outbound.get_json(url := f"https://localhost:{server.port}/")
            monkeypatch.setenv(variable, authority[0])

            assert outbound.get_json(url) == {}

    def test_the_certificate_has_to_name_the_host(self, tls):
        with serving(EMPTY, tls) as server, pytest.raises(OSError, match="mismatch"):
            outbound.get_json(f"https://127.0.0.1:{server.port}/")

    def test_a_missing_bundle_is_named(self, monkeypatch, tls, tmp_path):
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "missing.pem"))

        with serving(EMPTY, tls) as server, pytest.raises(OSError, match="REQUESTS_CA_BUNDLE"):
            outbound.get_json(f"https://localhost:{server.port}/")


class TestProxies:
    @pytest.fixture
    def server(self, tls):
        with serving(EMPTY, tls) as server:
            yield server

    @pytest.fixture(params=["http", "https"])
    def proxy(self, request, server, tls, monkeypatch):
        with serving(tunnel_to(server), tls if request.param == "https" else None) as proxy:
            monkeypatch.setenv("HTTPS_PROXY", f"{request.param}://me:p%40ss@localhost:{proxy.port}")
            yield proxy

    def test_an_operators_host_is_left_to_the_proxy_to_resolve(self, proxy, server):
        assert outbound.get_json(f"https://{NAME}/jwks") == {}

        assert proxy.heads[0].startswith(f"CONNECT {NAME}:443 ")
        assert "Proxy-Authorization: Basic bWU6cEBzcw==" in proxy.heads[0]
        assert "Proxy-Authorization" not in server.heads[0]

    def test_an_outsiders_host_is_checked_and_given_by_its_address(self, proxy, server, names):
        names[NAME] = ["10.0.0.1"]
        with pytest.raises(OSError, match="not public"):
            outbound.get_json(f"https://{NAME}/", public_only=True)
        assert proxy.heads == []

        names[NAME] = ["2606:2800:220:1::1", PUBLIC]
        assert outbound.get_json(f"https://{NAME}/", public_only=True) == {}
        assert proxy.heads[0].startswith(f"CONNECT {PUBLIC}:443 ")
        assert f"Host: {NAME}\r\n" in server.heads[0]

    def test_the_certificate_is_checked_through_the_tunnel(self, proxy):
        with pytest.raises(OSError, match="mismatch"):
            outbound.get_json("https://other.example/")

    def test_loopback_and_no_proxy_go_direct(self, proxy, server, names, monkeypatch):
        names[NAME] = ["127.0.0.1"]
        monkeypatch.setenv("NO_PROXY", ".example")

        for host in ("localhost", NAME):
            assert outbound.get_json(f"https://{host}:{server.port}/") == {}
        assert proxy.heads == []

    def test_plain_http_is_handed_to_its_own_proxy(self, monkeypatch):
        with serving(EMPTY) as proxy:
            monkeypatch.setenv("http_proxy", f"127.0.0.1:{proxy.port}")

            assert outbound.get_json(f"http://{NAME}/a?b") == {}
        assert proxy.heads[0].startswith(f"GET http://{NAME}/a?b ")

    @pytest.mark.parametrize(
        ("url", "cause"),
        [
            ("http://me:secret@127.0.0.1:{}", "The proxy answered with HTTP 407"),
            ("http://me:secret@unknown.example:{}", "The proxy could not be reached"),
            ("socks5://me:secret@127.0.0.1:{}", "proxy is not an http"),
        ],
    )
    def test_its_failure_is_named_without_its_password(self, monkeypatch, url, cause):
        with serving(b"HTTP/1.1 407 Who?\r\n\r\n") as proxy:
            monkeypatch.setenv("HTTPS_PROXY", url.format(proxy.port))
            with pytest.raises(OSError, match=cause) as caught:
                outbound.get_json(f"https://{NAME}/")

        assert "secret" not in str(caught.value)
