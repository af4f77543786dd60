"""Servers on loopback that answer as a test tells them to, and a proxy in front of them."""

import select
import socket
import socketserver
import ssl
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

NAME = "keys.example"
OK = b"HTTP/1.1 200 OK\r\n"


class Server(socketserver.ThreadingTCPServer):
    daemon_threads, request_queue_size = True, 32

    def __init__(self, answer, tls):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.tls, self.port = answer, tls, self.server_address[1]
        self.url = f"http://127.0.0.1:{self.port}"
        #: The head of each request, as text.
        self.heads, self.closing = [], threading.Event()


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        server, link, head = self.server, self.request, b""
        with suppress(OSError):  # The caller has given up.
            link.settimeout(10)
            with server.tls.wrap_socket(link, server_side=True) if server.tls else link as link:
                while not head.endswith(b"\r\n\r\n") and (byte := link.recv(1)):
                    head += byte
                server.heads.append(head.decode())
                if isinstance(server.answer, bytes):
                    link.sendall(server.answer)
                else:
                    server.answer(server, link)


@contextmanager
def serving(answer, tls=None):
    """`answer` is the bytes to send, or a function of the server and the socket."""
    with Server(answer, tls) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def dripping(start, drop):
    def answer(server, link):
        link.sendall(start)
        for _ in range(500):
            if server.closing.wait(0.02):
                return
            link.sendall(drop)

    return answer


def tunnel_to(target):
    """A proxy that leads to this one server on loopback, whatever it is asked for."""

    def answer(server, near):
        with socket.socket() as far:
            far.connect(target.server_address)
            near.sendall(OK + b"\r\n")
            while ready := select.select([near, far], [], [], 5)[0]:
                if not (data := ready[0].recv(65536)):
                    return
                (far if ready[0] is near else near).sendall(data)

    return answer


def private_authority(folder):
    """The file that a caller must trust, and the TLS context of a server at NAME or localhost."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, day = x509.Name.from_rfc4514_string("CN=Private"), timedelta(days=1)
    hosts = x509.SubjectAlternativeName([x509.DNSName(NAME), x509.DNSName("localhost")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(hosts, critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (trusted := folder / "authority.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(trusted, folder / "key.pem")
    return str(trusted), context
