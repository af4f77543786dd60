"""Exporting the audit log, and removing old events."""

import io
import json
from datetime import UTC, datetime, timedelta

import pytest
from django.core.management import CommandError, call_command

from connected_apps.models import AuditEvent, Client
from tests.support.app import App, ok
from tests.support.management import APPS, ORGANIZATIONS


def export(*options):
    call_command("connected_apps_export_audit", *options, stdout=(out := io.StringIO()))
    return [json.loads(line) for line in out.getvalue().splitlines()]


def test_export_by_day_and_organization(clock, api):
    for day in (1, 2, 3):
        clock.move_to(datetime(2030, 1, day, 23, 59, tzinfo=UTC))
        ok(api.post(ORGANIZATIONS, organization_name="É\u2028", organization_slug=f"day{day}"))

    [event] = export("--since=2030-01-02", "--until=2030-01-02")

    assert (event["type"], event["address"]) == ("organization.created", "127.0.0.1")
    assert event["timestamp"] == "2030-01-02T23:59:00.000000Z"
    assert export("--organization=day2") == [event]
    assert [each["id"] for each in export()] == sorted(each.id for each in AuditEvent.objects.all())
    ok(api.delete(f"{ORGANIZATIONS}/day2"))
    assert len(export(f"--organization={event['data']['id']}")) == 2


@pytest.mark.parametrize(
    "option", ["--since=yesterday", "--organization=none", "--until=2020-01-01"]
)
def test_a_bad_option_is_named(db, option):
    with pytest.raises(CommandError, match=option.partition("=")[2]):
        export("--since=2021-01-01", option)


def test_old_events_go_only_when_a_setting_says_so(clock, configure, api):
    edited = App(creation_method="dynamic_registration")
    ok(api.put(f"{APPS}/{edited.id}", client_name="An admin's choice"))
    clock.shift(timedelta(days=31))
    App()
    count = AuditEvent.objects.count()
    call_command("connected_apps_cleanup", verbosity=0)
    assert AuditEvent.objects.count() == count

    configure(AUDIT_RETENTION_DAYS=30)
    for _ in range(2):
        call_command("connected_apps_cleanup", batch_size=2, verbosity=0)

    assert [event["type"] for event in export()] == ["client.updated", "client.created"]
    assert Client.objects.filter(pk=edited.id).exists()
