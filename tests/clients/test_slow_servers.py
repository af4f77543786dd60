"""A slow server of keys or metadata documents holds few requests, and none for long."""

import json
import threading
import time

import pytest

from connected_apps.models import RefusedRequest
from tests.support.app import REDIRECT_URI, App
from tests.support.documents import FakeInternet
from tests.support.races import at_once
from tests.support.servers import OK, dripping, serving
from tests.support.signers import KeyedApp, Signer

pytestmark = pytest.mark.django_db(transaction=True)

KEY = Signer()
KEYS = OK + b"\r\n" + json.dumps(KEY.jwks).encode()


class Crowd:
    """Requests that come at once, to a server that answers only when some have been refused."""

    def __init__(self, refusals):
        self.refusals, self.statuses, self.may_answer = refusals, [], threading.Event()

    def send(self, requests):
        def note(request):
            self.statuses.append(request().status_code)
            if len(self.statuses) >= self.refusals:
                self.may_answer.set()

        at_once(*[lambda request=request: note(request) for request in requests])
        return self.statuses

    def keys(self, server, link):
        self.may_answer.wait(10)
        link.sendall(KEYS)


def signed_request(app):
    known = {"client_id": app.id, "redirect_uris": []}
    return lambda: KeyedApp(known=known, signer=KEY).introspect("x")


class TestKeys:
    def test_four_requests_wait_for_one_fetch_of_three_seconds(self, member):
        with serving(lambda server, link: time.sleep(3) or link.sendall(KEYS)) as server:
            answers = at_once(*[signed_request(App(jwks_uri=server.url))] * 4)

        assert ([each.status_code for each in answers], len(server.heads)) == ([200] * 4, 1)

    def test_any_more_are_turned_away(self, member):
        crowd = Crowd(refusals=3)
        with serving(crowd.keys) as server:
            statuses = crowd.send([signed_request(App(jwks_uri=server.url))] * 7)

        assert statuses == [401] * 3 + [200] * 4

    def test_after_a_failure_only_the_request_that_tries_again_waits(self, clock, member):
        crowd = Crowd(refusals=3)
        with serving(b"HTTP/1.1 503 Down\r\n\r\n") as server:
            request = signed_request(App(jwks_uri=server.url))
            assert request().status_code == 401
            server.answer = crowd.keys
            clock.shift(11)

            assert crowd.send([request] * 4) == [401] * 3 + [200]

    @pytest.mark.slow
    def test_a_server_that_drips_is_cut_off(self, member):
        with serving(dripping(OK + b"X-Slow: ", b"x")) as server:
            assert signed_request(App(jwks_uri=server.url))().status_code == 401

        assert "No answer came in 5 seconds" in RefusedRequest.objects.get().cause


class TestDocuments:
    @pytest.fixture
    def web(self, member, configure, monkeypatch):
        configure(CLIENT_ID_METADATA_DOCUMENTS=True)
        return FakeInternet(monkeypatch)

    def publish(self, web, url, ready):
        """Returns a request that needs the document, which is served once `ready` is set."""
        document = {"client_id": url, "client_name": "Chat", "redirect_uris": [REDIRECT_URI]}
        web.publish(url, lambda: ready.wait(10) and document)
        return lambda: App(known=document).push()

    def test_four_are_fetched_at_a_time(self, web):
        crowd = Crowd(refusals=2)
        urls = [f"https://chat.example/{number}" for number in range(6)]

        statuses = crowd.send([self.publish(web, url, crowd.may_answer) for url in urls])

        assert (statuses, len(web.requests)) == ([401] * 2 + [201] * 4, 4)

    def test_one_that_has_stalled_is_tried_by_one_request(self, web, settings, caplog):
        crowd = Crowd(refusals=2)
        request = self.publish(web, "https://chat.example/stalls", crowd.may_answer)
        settings.OAUTH2_PROVIDER = {"CIMD_FETCH_TIMEOUT_SECONDS": 1.1}
        assert request().status_code == 401
        assert "No answer came in 1.1 seconds" in caplog.text
        settings.OAUTH2_PROVIDER = {}

        assert crowd.send([request] * 3) == [401, 401, 201]
