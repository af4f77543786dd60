"""Time the admin's pages with 100,000 members and 1,000,000 tokens.

python -m benchmarks.admin_pages
"""

import os
import statistics
import time
from collections.abc import Callable

import django
from django.core.management import call_command
from django.db import connection

from benchmarks.database import scratch_database

PAGES = [
    "overview/",
    "client/",
    "client/c-1/change/",
    "client/c-1/delete/",
    "signingkey/",
    "organization/",
    "organization/o-1/delete/",
    "member/",
    "member/?p=900",
    "member/?q=user99999",
    "member/?roles__id__exact=editor",
    "grant/",
    "grant/?state=active&organization=o-1",
    "auditevent/",
    "auditevent/?client=c-1",
    "role/",
]


def measure() -> None:
    from benchmarks import population
    from example_project.demo import sample_data

    population.add_members(sample_data.load())
    population.add_tokens(range(1_000_000))
    time_pages("admin", "/admin/connected_apps/", PAGES)


def time_pages(username: str, root: str, pages: list[str]) -> None:
    time_requests(username, {page: (root + page, None) for page in pages})


def time_requests(username: str, pages: dict[str, tuple[str, dict[str, str] | None]]) -> None:
    """Each page has its URL, and the form to post if it is no GET."""
    from django.contrib.auth.models import User
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    browser = Client(headers={"Host": "localhost"})
    browser.force_login(User.objects.get(username=username))
    csrf = {"csrfmiddlewaretoken": "a" * 64}  # As a page sends it, so that the form acts once.
    print("| Page | Median of 5 | Queries |\n|---|--:|--:|")
    for page, (url, form) in pages.items():
        seconds = []
        for _ in range(5):
            with CaptureQueriesContext(connection) as queries:
                start = time.perf_counter()
                response = browser.get(url) if form is None else browser.post(url, csrf | form)
                seconds.append(time.perf_counter() - start)
            if response.status_code != 200:
                raise SystemExit(f"{page} answered {response.status_code}.")
        print(f"| `{page}` | {statistics.median(seconds) * 1000:.0f} ms | {len(queries)} |")


def run(measure: Callable[[], None]) -> None:
    with scratch_database() as url:
        os.environ.update(
            DJANGO_SETTINGS_MODULE="example_project.settings", DATABASE_URL=url, DEBUG="0"
        )
        django.setup()
        call_command("migrate", verbosity=0)
        measure()


if __name__ == "__main__":
    run(measure)
