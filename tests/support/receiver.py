"""A server on loopback that takes webhooks and logout tokens."""

import io
import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from django.core.management import call_command
from standardwebhooks import Webhook

from tests.support.app import verify
from tests.support.user_agent import query_of

WEBHOOKS = "/v1/connected_apps/webhooks"
DELIVERIES = "/v1/connected_apps/deliveries"


def send():
    out = io.StringIO()
    call_command("connected_apps_deliver", stdout=out)
    return out.getvalue().strip()


@dataclass
class Received:
    path: str
    headers: dict
    body: str

    def verified_with(self, secret):
        return Webhook(secret).verify(self.body, self.headers)

    def logout_token(self):
        return verify(query_of(f"?{self.body}")["logout_token"])


class Receiver(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.closing = [], threading.Event()
        #: Takes the request and the socket's file. Returns a status, or None to hang up.
        self.answer = lambda request, file: 204

    def answer_with(self, status):
        self.answer = lambda request, file: status

    def take(self):
        """Run a sender, and return what has come since the last time."""
        send()
        taken, self.requests = self.requests, []
        return taken

    def events(self):
        return [json.loads(each.body) for each in self.take()]

    def types(self):
        return sorted(event["type"] for event in self.events())


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.requests.append(request := Received(self.path, dict(self.headers), body))
        with suppress(OSError):  # The sender has given up.
            if status := self.server.answer(request, self.wfile):
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def receiving():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.01], daemon=True).start()
        yield receiver
        receiver.closing.set()
        receiver.shutdown()
