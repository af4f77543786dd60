from contextlib import contextmanager
from urllib.parse import urljoin, urlsplit

import requests
from pytest_django.live_server_helper import LiveServer

from tests.support.factories import PASSWORD
from tests.support.user_agent import Form


def approve(url, user, session=None, **fields):
    """Play the member's browser on a live server. Returns the URL that it is sent back to."""
    session = session or requests.Session()
    response = session.get(url, timeout=10)
    if "/login/" in urlsplit(response.url).path:
        password = getattr(user, "typed_password", PASSWORD)
        login = {**Form(response.text).fields, "username": user.username, "password": password}
        back = session.post(response.url, login, allow_redirects=False, timeout=10)
        response = session.get(urljoin(url, back.headers["Location"]), allow_redirects=False)
    assert response.status_code == 200, response.text
    consent = {**Form(response.text).fields, "decision": "allow", **fields}
    answer = session.post(response.url, consent, allow_redirects=False, timeout=10)
    return answer.headers["Location"]


@contextmanager
def fresh_server():
    """A live server that has loaded the middleware as it is set now."""
    server = LiveServer("127.0.0.1")
    try:
        yield server.url
    finally:
        server.stop()
