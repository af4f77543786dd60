import threading
from contextlib import contextmanager
from wsgiref.simple_server import make_server

import pytest
import requests
import uvicorn
from django.core.asgi import get_asgi_application
from django.core.wsgi import get_wsgi_application
from django.urls import include, path

from connected_apps.conf import app_settings
from connected_apps.models import Member
from tests.interop.test_authlib import run_session
from tests.support.processes import free_port, run_tests, wait_until
from tests.support.user_agent import UserAgent

urlpatterns = [path("", include("connected_apps.urls"))]


@pytest.mark.slow
@pytest.mark.parametrize("host", ["custom_user", "strict", "naive_time", "no_admin", "toolkit"])
def test_a_host_with_its_own_settings(host):
    run_tests(host, "tests.hosts.settings", "tests/hosts/scenario.py", HOST=host)


@contextmanager
def running(run, stop):
    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop()
        thread.join()


def test_under_asgi(transactional_db, member, api, configure):
    port = free_port()
    configure(ISSUER=(issuer := f"http://127.0.0.1:{port}"))
    server = uvicorn.Server(
        uvicorn.Config(get_asgi_application(), port=port, lifespan="off", log_config=None)
    )

    with running(server.run, lambda: setattr(server, "should_exit", True)):
        wait_until(lambda: server.started)
        run_session(issuer, member)
        chunked = requests.put(
            f"{issuer}/v1/b2b/organizations/acme",
            iter([b'{"organization_name":', b' "Chunked"}']),
            headers={"Content-Type": "application/json"},
            auth=(app_settings().project_id, api.secret),
        )

    assert chunked.json()["organization"]["organization_name"] == "Chunked"


def test_an_issuer_with_a_path_behind_a_proxy(transactional_db, member, configure, settings):
    site = get_wsgi_application()

    def proxy(environ, start_response):
        """Strips the prefix and rewrites the host. The root's /.well-known/ is passed on too."""
        assert environ["PATH_INFO"].startswith(("/auth/", "/.well-known/"))
        inner = {"SCRIPT_NAME": "/auth", "PATH_INFO": environ["PATH_INFO"].removeprefix("/auth")}
        return site({**environ, **inner, "HTTP_HOST": "testserver"}, start_response)

    with (
        make_server("127.0.0.1", 0, proxy) as server,
        running(server.serve_forever, server.shutdown),
    ):
        origin = f"http://127.0.0.1:{server.server_port}"
        configure(ISSUER=f"{origin}/auth")
        settings.LOGIN_URL = "login"

        run_session(f"{origin}/auth", member)
        inserted = requests.get(f"{origin}/.well-known/oauth-authorization-server/auth").json()

    assert inserted["token_endpoint"] == f"{origin}/auth/v1/oauth2/token"


@pytest.mark.urls(__name__)
@pytest.mark.parametrize("login_url", ["/accounts/login/", "login"])
def test_a_missing_login_page_says_what_to_do(app, settings, login_url):
    settings.LOGIN_URL = login_url

    for url in (app.authorization_url(), "/oauth2/device"):
        assert "set LOGIN_URL" in UserAgent().get(url).text


def test_a_missing_membership_tells_staff_what_to_do(app, member):
    user = member.user
    Member.objects.all().delete()
    assert "DEFAULT_ORGANIZATION" not in app.authorize().text

    user.is_staff = True
    user.save()

    assert "DEFAULT_ORGANIZATION" in app.authorize().text
