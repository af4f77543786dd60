"""Through OpenTelemetry's own SDK. `tox -e prometheus` scrapes real workers."""

import subprocess
import sys
from collections import Counter
from datetime import timedelta

import pytest
from django.utils import timezone
from opentelemetry import metrics, trace
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from connected_apps.models import Delivery
from tests.support.app import ok
from tests.support.processes import ROOT
from tests.support.signers import KeyedApp, Signer


@pytest.fixture(scope="session")
def reader():
    metrics.set_meter_provider(MeterProvider([reader := InMemoryMetricReader()]))
    return reader


@pytest.fixture
def read(reader, transactional_db):
    def read():
        """{(the metric, its labels' values...): its value}"""
        [resource] = reader.get_metrics_data().resource_metrics
        return Counter(
            {
                (metric.name.removeprefix("connected_apps."), *point.attributes.values()): getattr(
                    point, "count", None
                )
                or point.value
                for scope in resource.scope_metrics
                for metric in scope.metrics
                if scope.scope.name == "connected_apps"
                for point in metric.data.data_points
            }
        )

    return read


def test_the_counts_are_those_of_the_requests(read, app, machine):
    code, before = app.code(), read()

    tokens = ok(app.exchange(code))
    ok(app.refresh(tokens["refresh_token"]))
    for _ in range(3):
        ok(machine.own_tokens())
    ok(app.call(tokens["access_token"]))
    app.exchange(code)
    app.call(tokens["access_token"])
    app.post("token", grant_type="made-up")

    assert read() - before == {
        ("tokens", "authorization_code"): 1,
        ("tokens", "refresh_token"): 1,
        ("tokens", "client_credentials"): 3,
        ("requests", "/v1/oauth2/token"): 7,
        ("requests", "/api/documents/"): 2,
        ("replays", "code"): 1,
        ("refusals", "idp_auth_code_already_used"): 1,
        ("refusals", "token_revoked"): 1,
        ("refusals", "unsupported_grant_type"): 1,
        ("live_check.duration", "access_token"): 2,
    }


def test_a_replayed_proof_or_assertion_is_counted(read, member):
    app = KeyedApp(signer=Signer(), dpop=Signer(), type="m2m", redirect_uris=[], scopes=["sync"])
    proof, before = app.dpop.proof("POST", "/v1/oauth2/token"), read()
    assertion = app.signer.assertion(app.id)

    for _ in range(2):
        app.own_tokens(proof=proof)
        app.own_tokens(client_assertion=assertion)

    replays = {key[1]: count for key, count in (read() - before).items() if key[0] == "replays"}
    assert replays == {"dpop_proof": 1, "client_assertion": 1}


def test_the_gauges_show_what_is_due(read, clock):
    assert read()["deliveries.waiting",] == read()["deliveries.oldest_age",] == 0
    for minutes in (-5, -1, 60):
        Delivery.objects.create(due_at=timezone.now() + timedelta(minutes=minutes))

    assert (read()["deliveries.waiting",], read()["deliveries.oldest_age",]) == (2, 300)


def test_a_traced_request_gets_a_span_with_the_records_fields(app, member):
    provider, spans = TracerProvider(), InMemorySpanExporter()
    provider.add_span_processor(SimpleSpanProcessor(spans))
    trace.set_tracer_provider(provider)
    token = app.tokens()["access_token"]
    assert spans.get_finished_spans() == ()

    with provider.get_tracer("host").start_as_current_span("request") as parent:
        ok(app.userinfo(token))

    span = spans.get_finished_spans()[0]
    assert (span.name, span.parent.span_id) == (
        "connected_apps /v1/oauth2/userinfo",
        parent.context.span_id,
    )
    assert span.attributes["connected_apps.organization_id"] == member.organization_id
    assert parent.start_time <= span.start_time < span.end_time <= parent.end_time


def test_without_the_package_nothing_is_measured():
    code = """
import sys; sys.modules["opentelemetry"] = None
import django; django.setup()
from django.test import Client
from connected_apps.core.tokens.access_tokens import PresentedAccessToken
assert not hasattr(PresentedAccessToken.find, "__wrapped__")
assert Client().put("/v1/oauth2/token", SERVER_NAME="localhost").status_code == 405
"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
