"""The host's settings change nothing, and no secret leaves a request."""

import logging
import re
from importlib import import_module

import pytest
from django.apps import apps
from django.core import mail, serializers
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.log import AdminEmailHandler
from django.views.debug import ExceptionReporter

from connected_apps.adapter import Adapter
from tests.support.app import App, ok, refusal, verify
from tests.support.flows import run_every_flow
from tests.support.processes import ROOT

CONFLICTING = {
    "OAUTH2_VALIDATOR_CLASS": "nowhere.Validator",
    "OAUTH2_SERVER_CLASS": "nowhere.Server",
    "OAUTH2_BACKEND_CLASS": "nowhere.Backend",
    "SCOPES_BACKEND_CLASS": "nowhere.Scopes",
    "ACCESS_TOKEN_GENERATOR": "nowhere.generate",
    "SCOPES": {"other": "Other"},
    "DEFAULT_SCOPES": ["other"],
    "ACCESS_TOKEN_EXPIRE_SECONDS": 1,
    "AUTHORIZATION_CODE_EXPIRE_SECONDS": 0,
    "ROTATE_REFRESH_TOKEN": False,
    "PKCE_REQUIRED": True,
    "ALLOWED_REDIRECT_URI_SCHEMES": ["gopher"],
    "ALLOW_URI_WILDCARDS": True,
    "OIDC_ENABLED": True,
    "OIDC_ISS_ENDPOINT": "https://other.example",
    "CIMD_ENABLED": True,
}


def test_no_flow_reads_the_toolkits_settings_or_tables(agent, settings):
    settings.OAUTH2_PROVIDER = CONFLICTING

    with CaptureQueriesContext(connection) as queries:
        run_every_flow(agent)

    sql = " ".join(query["sql"] for query in queries)
    assert "connected_apps_accesstoken" in sql
    assert "oauth2_provider" not in sql


def test_login_required_middleware_changes_nothing(agent, settings):
    settings.MIDDLEWARE = [
        *settings.MIDDLEWARE,
        "django.contrib.auth.middleware.LoginRequiredMiddleware",
    ]

    assert run_every_flow(agent)


@pytest.mark.django_db(transaction=True)
def test_atomic_requests_do_not_undo_a_replays_revocation(app, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    code = app.code()
    tokens = ok(app.exchange(code))

    assert app.exchange(code).status_code == 400
    assert not app.is_active(tokens["access_token"])


def test_no_secret_is_stored_or_logged_even_at_debug_level(agent, caplog):
    caplog.set_level(logging.DEBUG)

    secrets = run_every_flow(agent)

    models = apps.get_app_config("connected_apps").get_models()
    stored = serializers.serialize("json", [row for m in models for row in m.objects.all()])
    assert "code.replayed" in stored
    assert "POST /v1/oauth2/token" in caplog.text
    assert [secret for secret in secrets if secret in stored + caplog.text] == []


class FailingAdapter(Adapter):
    def get_claims(self, member):
        raise RuntimeError("The host's directory is down.")

    get_members = get_claims


def test_a_failure_leaks_nothing_to_the_caller_or_the_error_report(app, configure, settings):
    tokens, code = app.tokens(), app.code()
    configure(ADAPTER=f"{__name__}.FailingAdapter")
    settings.ADMINS = ["ops@example.com"] if hasattr(settings, "SECURE_CSP") else [("", "o@e.com")]
    app.http.raise_request_exception = False
    logger, handler = logging.getLogger("django.request"), AdminEmailHandler(include_html=True)
    logger.addHandler(handler)
    try:
        responses = [
            app.exchange(code),
            app.exchange(code, headers={}, client_id=app.id, client_secret=app.secret),
            app.userinfo(tokens["access_token"]),
        ]
    finally:
        logger.removeHandler(handler)

    for response, report in zip(responses, mail.outbox, strict=True):
        assert refusal(response) == (500, "server_error", "internal_server_error")
        assert "directory" not in response.text
        text = report.subject + report.body + report.alternatives[0][0]
        assert "directory is down" in text
        assert response["X-Request-ID"] in text
        assert not re.search(r"ca[scr]_[\w-]{43}|eyJhbGci|Basic \w{20}", text)
        assert app.verifier not in text


def test_a_failing_page_keeps_the_id_token_hint_out_of_the_report(app, configure):
    hint = app.tokens()["id_token"]
    configure(ADAPTER=f"{__name__}.FailingAdapter")
    app.agent.raise_request_exception = False

    response = app.authorize(id_token_hint=hint)

    report = ExceptionReporter(response.wsgi_request, *response.exc_info).get_traceback_html()
    assert "directory is down" in report
    assert hint[-40:] not in report


def test_a_failure_while_issuing_does_not_spend_the_code(agent, configure):
    app = App(agent)
    code = app.code()
    app.http.raise_request_exception = False
    configure(ADAPTER=f"{__name__}.FailingAdapter")
    assert app.exchange(code).status_code == 500

    configure(ADAPTER="connected_apps.adapter.Adapter")

    assert verify(ok(app.exchange(code))["id_token"])


def test_no_private_name_of_the_libraries_is_imported_or_overridden():
    libraries = ("oauth2_provider", "oauthlib")
    overridden = []
    for path in (ROOT / "connected_apps/toolkit").glob("*.py"):
        assert not re.findall(r"from oauth\S* import (?:.*, )?_|from oauth\S*\._", path.read_text())
        module = import_module(f"connected_apps.toolkit.{path.stem}")
        for ours in vars(module).values():
            if isinstance(ours, type) and ours.__module__ == module.__name__:
                theirs = [base for base in ours.__mro__ if base.__module__.startswith(libraries)]
                overridden += [name for name in vars(ours) for base in theirs if name in vars(base)]

    assert [name for name in overridden if re.match("_[a-z]", name)] == []
