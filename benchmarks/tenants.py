"""Time `connected_apps_sync` on 10,000 memberships of django-organizations.

python -m benchmarks.tenants
"""

import os
import time

import django
from django.core.management import call_command

from benchmarks.database import scratch_database

TENANTS, MEMBERS_EACH = 1000, 10


def measure() -> None:
    from django.contrib.auth.models import User
    from organizations.models import Organization, OrganizationUser

    from connected_apps.models import Member, Role

    call_command("migrate", verbosity=0)
    Role.objects.bulk_create([Role(id="admin"), Role(id="clerk")])
    tenants = Organization.objects.bulk_create(
        Organization(name=f"Tenant {n}", slug=f"tenant-{n}") for n in range(TENANTS)
    )
    users = User.objects.bulk_create(
        User(username=f"user{n}", email=f"user{n}@example.com")
        for n in range(TENANTS * MEMBERS_EACH)
    )
    OrganizationUser.objects.bulk_create(
        OrganizationUser(user=user, organization=tenants[n % TENANTS])
        for n, user in enumerate(users)
    )

    def run(label: str) -> None:
        start = time.perf_counter()
        call_command("connected_apps_sync", verbosity=0)
        print(f"| {label} | {time.perf_counter() - start:.1f} s |")

    print("| Run | Time |\n|---|--:|")
    run("All are new")
    run("Nothing has changed")
    OrganizationUser.objects.update(is_admin=True)
    run("Every member's role has changed")
    if Member.objects.filter(roles="admin").count() != len(users):
        raise SystemExit("Not every membership was mirrored.")


if __name__ == "__main__":
    with scratch_database() as url:
        os.environ.update(
            DJANGO_SETTINGS_MODULE="tests.hosts.product.settings", DATABASE_URL=url, DEBUG="0"
        )
        django.setup()
        measure()
