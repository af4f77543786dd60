"""A real Prometheus scrapes two workers that are set up as docs/monitoring.md says."""

import json
import os
import re
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import requests
from django.db import connection

from tests.support.processes import ROOT, database_url, free_port, server, wait_until
from tests.support.programs import require

PAGE = (ROOT / "docs/monitoring.md").read_text(encoding="utf-8")
#: Added to the page's gunicorn.conf.py.
TRACING = """
    from opentelemetry import trace
    from opentelemetry.instrumentation.django import DjangoInstrumentor
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import ConsoleSpanExporter, SimpleSpanProcessor

    out = open(f"{folder}/{worker.pid}.spans", "w")
    exporter = ConsoleSpanExporter(out=out, formatter=lambda span: span.to_json(None) + "\\n")
    trace.set_tracer_provider(provider := TracerProvider())
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    DjangoInstrumentor().instrument()
"""
ROUNDS = 150


def write_files(folder):
    first = free_port() - 4
    for name in ("gunicorn.conf.py", "prometheus.yml", "alerts.yml"):
        text = textwrap.dedent(re.search(rf"^( *# {name}\n.*?) *```", PAGE, re.S | re.M)[1])
        text = re.sub(r"946(\d)", lambda port: str(first + int(port[1]) - 4), text)
        if name == "gunicorn.conf.py":
            hook = "def post_fork(server, worker):"
            text = f"folder = {str(folder)!r}\n" + text.replace(hook, hook + TRACING)
        elif name == "prometheus.yml":
            text += "global: {scrape_interval: 1s, evaluation_interval: 1s}\n"
        (folder / name).write_text(text)


def test_the_counts_equal_the_loads(transactional_db, machine, app, webhook, tmp_path):
    write_files(tmp_path)
    subprocess.run(
        [require("promtool"), "check", "config", "prometheus.yml"], cwd=tmp_path, check=True
    )
    port, prometheus, code = free_port(), free_port(), app.code()
    gunicorn = [sys.executable, "-m", "gunicorn", "example_project.wsgi", "--workers=2"]
    gunicorn += [f"--bind=127.0.0.1:{port}", f"--config={tmp_path}/gunicorn.conf.py"]
    environment = {
        "DJANGO_SETTINGS_MODULE": "tests.production.settings",
        "DATABASE_URL": database_url(connection.settings_dict),
        "CONNECTED_APPS": json.dumps({"RATE_LIMITS": {"failed_authentication": None}}),
        "PYTHONPATH": os.environ["OPENTELEMETRY_PATH"],
        "OTEL_PYTHON_DJANGO_EXCLUDED_URLS": re.search(r"EXCLUDED_URLS='(.*)'", PAGE)[1],
        "DEBUG": "0",
    }
    scraper = [require("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    site = f"http://127.0.0.1:{port}"

    def ask(path, **query):
        return requests.get(f"http://127.0.0.1:{prometheus}/api/v1/{path}", query, timeout=10)

    def values(expression):
        answer = ask("query", query=expression)
        rows = answer.json()["data"]["result"] if answer.ok else []
        return {"".join(row["metric"].values()): float(row["value"][1]) for row in rows}

    def post(client, secret=None, **data):
        auth = client.id, secret or client.secret
        return requests.post(f"{site}/v1/oauth2/token", data, auth=auth, timeout=30)

    def one_round(_):
        answer = post(machine, grant_type="client_credentials")
        assert "X-Frame-Options" not in answer.headers  # FastPathMiddleware is on.
        headers = {"Authorization": f"Bearer {answer.json()['access_token']}"}
        assert requests.get(f"{site}/api/caller", headers=headers, timeout=30).status_code == 200
        assert post(machine, "wrong", grant_type="client_credentials").status_code == 401

    with (
        server(gunicorn, port, environment),
        server(
            [*scraper, f"--web.listen-address=127.0.0.1:{prometheus}"], prometheus, cwd=tmp_path
        ),
    ):
        wait_until(lambda: values("sum(up)") == {"": 2})
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(one_round, range(ROUNDS)))
        exchange = {"code": code, "redirect_uri": app.redirect_uri, "code_verifier": app.verifier}
        statuses = [post(app, grant_type="authorization_code", **exchange) for _ in range(2)]
        assert [each.status_code for each in statuses] == [200, 400]
        requests.get(f"{site}/oauth2/sign-in?code=secret-code", timeout=30)
        wait_until(lambda: values("sum(connected_apps_requests_total)") == {"": 3 * ROUNDS + 3})

        assert values("sum by (grant_type) (connected_apps_tokens_total)") == {
            "client_credentials": ROUNDS,
            "authorization_code": 1,
        }
        refusals = values("sum by (cause) (connected_apps_refusals_total)")
        assert (refusals["invalid_client"], refusals["idp_auth_code_already_used"]) == (ROUNDS, 1)
        assert values("sum(connected_apps_live_check_duration_seconds_count)") == {"": ROUNDS}
        assert len(values("sum by (instance) (connected_apps_tokens_total)")) == 2
        wait_until(lambda: values("max(connected_apps_deliveries_waiting)").get("", 0) >= 2)
        named = set(re.findall(r"connected_apps_[a-z_]+(?:_total|_seconds|_bucket|_waiting)", PAGE))
        assert [name for name in named if not values(f'{{__name__=~"{name}.*"}}')] == []
        wait_until(lambda: "CredentialReplayed" in ask("alerts").text)

    text = "".join(path.read_text() for path in tmp_path.glob("*.spans"))
    spans = [json.loads(line) for line in text.splitlines()]
    ours = [each for each in spans if each["name"] == "connected_apps /v1/oauth2/token"]
    routes = {each["context"]["span_id"]: each["attributes"].get("http.route") for each in spans}
    assert len(ours) == 2 * ROUNDS + 2
    assert {routes[each["parent_id"]] for each in ours} == {"v1/oauth2/token"}
    assert [each for each in (machine.secret, code, "secret-code") if each in text] == []
