"""What each use of Django's internals gains, against the plain way of doing the same.

python -m benchmarks.internals

The requests go straight to the WSGI application, one by one, with and without it in turn.
"""

import argparse
import io
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import chain, cycle, repeat
from statistics import median
from typing import Any
from unittest import mock

from django.conf import settings
from django.core.wsgi import get_wsgi_application

from benchmarks import load, rounds

_TURN = 10


def _plain_ways() -> dict[str, Callable[[], AbstractContextManager[Any]]]:
    from connected_apps.core.storage import prepared, queries

    return {
        "Kept cursor": lambda: mock.patch.object(
            prepared, "_kept_cursor", lambda connection, sql: connection.cursor()
        ),
        "Compiled writes": lambda: mock.patch.multiple(
            queries,
            insert=lambda model, **values: model.objects.create(**values),
            update=lambda model, where, **values: model.objects.filter(**where).update(**values),
        ),
    }


def measure(options: argparse.Namespace) -> None:
    from benchmarks import cases
    from example_project.demo import sample_data
    from example_project.settings import MIDDLEWARE

    settings.MIDDLEWARE = MIDDLEWARE
    ours, application = cases.ours(sample_data.load()), get_wsgi_application()
    print(f"| Request | {' | '.join(_plain_ways())} |\n|---|--:|--:|")
    for row in options.only or cases.MAIN:
        case = ours[row]
        batches = (case.requests() for _ in repeat(None))
        requests = chain.from_iterable(batches) if case.single_use else cycle(case.requests())
        gains = [
            rounds.spread(_gain(application, case, requests, plain) for _ in range(options.rounds))
            for plain in _plain_ways().values()
        ]
        print(f"| {row} | {' | '.join(gains)} |", flush=True)


def _gain(application: Any, case: load.Case, requests: Iterator[Any], plain: Any) -> float:
    """The median time of a request the plain way, over that of a request our way."""
    times: dict[Any, list[float]] = {plain: [], nullcontext: []}
    for way in [plain, nullcontext] * 15:
        with way():
            times[way] += [_time(application, case, *next(requests)) for _ in range(_TURN)]
    return median(times[plain]) / median(times[nullcontext])


def _time(application: Any, case: load.Case, authorization: str, body: str) -> float:
    environment = {
        "REQUEST_METHOD": case.method,
        "PATH_INFO": case.path,
        "HTTP_HOST": "127.0.0.1",
        "HTTP_AUTHORIZATION": authorization,
        "CONTENT_TYPE": load.FORM,
        "CONTENT_LENGTH": str(len(body)),
        "wsgi.input": io.BytesIO(body.encode()),
        "wsgi.url_scheme": "http",
    }
    start = time.perf_counter()
    response = application(environment, lambda status, headers: None)
    response.close()
    seconds = time.perf_counter() - start
    if case.expected not in response.text:
        raise SystemExit(f"{case.path} answered {response.status_code}.")
    return seconds


if __name__ == "__main__":
    options = rounds.parser(__doc__).parse_args()
    with load.installation():
        measure(options)
