"""Time single requests that change thousands of rows.

python -m benchmarks.bulk
"""

import gc
import os
import time
from base64 import b64encode
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import django
from django.core import mail
from django.core.management import call_command
from django.db import connection
from django.test import Client as Browser
from django.test import override_settings
from django.utils import timezone

from benchmarks.database import scratch_database, vacuum

MEMBERS, REQUESTS, LEAVERS = 20_000, 2_000, 500


def timed(label: str, change: Callable[[], Any]) -> None:
    vacuum()
    gc.collect()  # What the set-up has left.
    queries: list[None] = []

    def count(execute: Any, *arguments: Any) -> Any:
        queries.append(None)
        return execute(*arguments)

    with connection.execute_wrapper(count):
        start = time.perf_counter()
        answer = change()
        seconds = time.perf_counter() - start
    if getattr(answer, "status_code", 200) != 200:
        raise SystemExit(f"{label}: {answer.text}")
    print(f"| {label} | {seconds:.2f} s | {len(queries)} |")


def measure() -> None:
    from django.contrib.auth.models import User
    from organizations.models import Organization, OrganizationUser

    from connected_apps.conf import app_settings
    from connected_apps.core.clients import api_keys
    from connected_apps.core.deliveries import endpoints
    from connected_apps.models import (
        AccessRequest,
        ApiKey,
        Client,
        Grant,
        Member,
        Role,
        WebhookEndpoint,
    )

    call_command("migrate", verbosity=0)
    Role.objects.create(id="clerk")
    tenant = Organization.objects.create(name="Acme")
    users = User.objects.bulk_create(
        User(username=f"user{n}", email=f"user{n}@example.com") for n in range(MEMBERS)
    )
    OrganizationUser.objects.bulk_create(
        OrganizationUser(user=user, organization=tenant) for user in users
    )
    call_command("connected_apps_sync", verbosity=0)
    members = list(Member.objects.all())
    wanted, blocked, kept = (Client.objects.create(name=name) for name in "abc")
    Grant.objects.bulk_create(
        (Grant(member=m, client=client) for m in members for client in (blocked, kept)), 1000
    )
    expiry = timezone.now() + timedelta(days=1)
    AccessRequest.objects.bulk_create(
        AccessRequest(member=member, client=wanted, scope="openid", expires_at=expiry)
        for member in members[:REQUESTS]
    )

    login = f"{app_settings().project_id}:{api_keys.create(ApiKey(name='Benchmark'))}"
    headers = {"Host": "localhost", "Authorization": f"Basic {b64encode(login.encode()).decode()}"}
    put = partial(Browser(headers=headers).put, content_type="application/json")
    rules = f"/v1/b2b/organizations/{members[0].organization_id}/app_rules"

    leavers = OrganizationUser.objects.filter(user__in=[user.pk for user in users[-LEAVERS:]])
    del users, members  # Python's garbage collector would go through them in each measurement.
    print("| Change | Time | Queries |\n|---|--:|--:|")
    block = partial(put, f"{rules}/{blocked.id}", {"decision": "blocked"})
    timed(f"Blocking an app with {MEMBERS:,} grants", block)
    timed(f"Deleting {LEAVERS} memberships, each with a grant, in one QuerySet", leavers.delete)
    approve = partial(put, f"{rules}/{wanted.id}", {"decision": "approved"})
    timed(f"Approving an app with {REQUESTS:,} waiting requests", approve)

    deadline = time.monotonic() + 120
    while AccessRequest.objects.exclude(mail_due_at=None).exists() and time.monotonic() < deadline:
        time.sleep(0.5)
    endpoints.create(WebhookEndpoint(url="https://hooks.example"))
    block = partial(put, f"{rules}/{kept.id}", {"decision": "blocked"})
    timed(f"Blocking an app with {MEMBERS - LEAVERS:,} grants, and a webhook for each", block)
    if len(mail.outbox) != REQUESTS or Grant.objects.filter(revoked_at=None).exists():
        raise SystemExit("A mail was not sent, or a grant was not revoked.")


if __name__ == "__main__":
    with scratch_database() as url:
        os.environ.update(
            DJANGO_SETTINGS_MODULE="tests.hosts.product.settings", DATABASE_URL=url, DEBUG="0"
        )
        django.setup()
        with override_settings(EMAIL_BACKEND="django.core.mail.backends.locmem.EmailBackend"):
            measure()
