"""An installation to measure, and one run of wrk against a server."""

import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import django
import requests as http
from django.core.management import call_command
from jwcrypto.jwk import JWK

from benchmarks.database import scratch_database
from benchmarks.servers import Server

CONNECTIONS = 4
FORM = "application/x-www-form-urlencoded"
# More than a server answers. If they ran out, the repeats would be refused and stop the run.
_SINGLE_USE_PER_SECOND = 1500


@dataclass(frozen=True)
class Case:
    provider: str
    path: str
    #: Each is Authorization, the body and perhaps a DPoP proof.
    requests: Callable[[], Sequence[tuple[str, ...]]]
    #: Text that every answer must have, spaces aside.
    expected: str
    method: str = "POST"
    #: As a code or a signature is. Each call of `requests` then makes a new batch.
    single_use: bool = False


@dataclass(frozen=True)
class Result:
    per_second: float
    p50_ms: float
    p99_ms: float
    #: The server's, for one request. PostgreSQL's and Redis's are not in it.
    cpu_ms: float


@contextmanager
def installation() -> Iterator[None]:
    """Set Django up on a new database, in this process and for those that it starts."""
    with scratch_database() as url, tempfile.NamedTemporaryFile() as key:
        key.write(JWK.generate(kty="RSA", size=2048).export_to_pem(private_key=True, password=None))
        key.flush()
        settings = "benchmarks.project.settings"
        os.environ.update(
            DJANGO_SETTINGS_MODULE=settings, DATABASE_URL=url, DEBUG="0", BENCHMARK_KEY=key.name
        )
        django.setup()
        call_command("migrate", verbosity=0)
        yield


def ask(server: Server, case: Case) -> http.Response:
    """One request of a case, whose answer must be right."""
    authorization, body = case.requests()[0]
    headers = {"Authorization": authorization, "Content-Type": FORM}
    answer = http.request(
        case.method, server.url + case.path, data=body, headers=headers, timeout=60
    )
    if answer.status_code != 200 or case.expected not in answer.text.replace(" ", ""):
        raise SystemExit(f"{case.provider} {case.path}: wrong answer, with {answer.status_code}.")
    return answer


def run(server: Server, case: Case, seconds: int, connections: int = CONNECTIONS) -> Result:
    requests = list(case.requests())
    while case.single_use and len(requests) < _SINGLE_USE_PER_SECOND * seconds:
        requests += case.requests()
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines("\t".join(request) + "\n" for request in requests)
        file.flush()
        script = str(Path(__file__).with_name("load.lua"))
        command = ["wrk", "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=20s", "-s", script]
        arguments = [server.url + case.path, "--", case.method, file.name, case.expected]
        server.wait_until_idle()
        cpu_before = server.cpu_seconds()
        output = subprocess.check_output([*command, *arguments], text=True)
    server.wait_until_idle()
    cpu_ms = (server.cpu_seconds() - cpu_before) * 1000
    count, microseconds, p50, p99, wrong = map(int, output.rpartition("RESULT")[2].split())
    if wrong:
        raise SystemExit(f"{case.provider} {case.path}: {wrong} of {count} answers were wrong.")
    if count < 2:
        raise SystemExit(f"{case.provider} {case.path}: {count} answers are too few to time.")
    # From the first answer to the last, which leaves out wrk's own start and end.
    return Result((count - 1) / microseconds * 1e6, p50 / 1000, p99 / 1000, cpu_ms / count)
