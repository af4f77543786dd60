"""The example project in its own processes, used over HTTP alone."""

import json
import os
import subprocess
import sys
from urllib.parse import urljoin

import requests

from tests.support.app import EVERYTHING, encode, ok
from tests.support.processes import ROOT, server
from tests.support.user_agent import Form, query_of

GUNICORN = "gunicorn example_project.wsgi --workers=2 --bind=127.0.0.1:{}"
UVICORN = "uvicorn --factory django.core.asgi:get_asgi_application --lifespan=off --port={}"


class Site:
    def __init__(self, issuer, database_url, settings="example_project.settings", **environment):
        self.issuer = issuer
        self.environment = environment | {
            "DJANGO_SETTINGS_MODULE": settings,
            "ISSUER": issuer,
            "DATABASE_URL": database_url,
            "DEBUG": "0",
        }
        self.demo = json.loads(self.manage("demo", "--no-serve", "--json"))
        self.client = self.demo["client"]

    def manage(self, *arguments):
        command, environment = [sys.executable, "manage.py"], os.environ | self.environment
        return subprocess.check_output([*command, *arguments], cwd=ROOT, env=environment, text=True)

    def serve(self, command, port):
        return server([sys.executable, "-m", *command.format(port).split()], port, self.environment)

    def discover(self):
        return ok(get(f"{self.issuer}/.well-known/openid-configuration"))

    def open(self, url, who="member"):
        """A new browser, and the page that it reaches by signing in."""
        browser = requests.Session()
        page = submit(browser, browser.get(url, timeout=30), **self.demo[who])
        assert page.status_code == 200, page.url
        return browser, page

    def post(self, endpoint, **body):
        return post(self.discover()[f"{endpoint}_endpoint"], self.client | body)

    def tokens(self, **extra):
        query = {"response_type": "code", "scope": EVERYTHING, "prompt": "consent", **extra}
        query |= {name: self.client[name] for name in ("client_id", "redirect_uri")}
        browser, page = self.open(f"{self.discover()['authorization_endpoint']}?{encode(query)}")
        answer = submit(browser, page, follow=False, decision="allow")
        code = query_of(answer.headers["Location"])["code"]
        return ok(self.post("token", grant_type="authorization_code", code=code))

    def documents(self, token):
        return get(f"{self.issuer}/api/documents/", Authorization=f"Bearer {token}")

    def run_session(self):
        first = self.tokens()
        assert ok(self.documents(first["access_token"]))
        kept = {"token": first["refresh_token"]}
        second = ok(self.post("token", grant_type="refresh_token", refresh_token=kept["token"]))
        assert ok(self.post("introspection", token=second["access_token"]))["active"]
        ok(self.post("revocation", **kept))
        return self.documents(second["access_token"]).status_code


def get(url, **headers):
    return requests.get(url, headers=headers, timeout=30)


def post(url, body):
    return requests.post(url, json=body, timeout=30)


def submit(browser, page, follow=True, **fields):
    form = Form(page.text)
    url, headers = urljoin(page.url, form.action), {"Referer": page.url}
    return browser.post(
        url, form.fields | fields, headers=headers, allow_redirects=follow, timeout=30
    )
