"""A gunicorn worker, and wrk against it, both on loopback."""

import os
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import django
import requests
from django.core.management import call_command
from jwcrypto.jwk import JWK

from benchmarks.database import scratch_database


@dataclass(frozen=True)
class Case:
    provider: str
    path: str
    #: Each is Authorization, the body and perhaps a DPoP proof. Called before each run, because
    #: a code or a signature works only once.
    requests: Callable[[], Sequence[tuple[str, ...]]]
    #: Text that every answer must have, spaces aside.
    expected: str
    method: str = "POST"


@dataclass(frozen=True)
class Result:
    per_second: float
    p99_ms: float


@dataclass(frozen=True)
class Server:
    url: str
    master: int

    def worker_megabytes(self) -> float:
        rss = subprocess.check_output(["ps", "-o", "rss=", "--ppid", str(self.master)])
        return int(rss) / 1024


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


@contextmanager
def serve(provider: str, **environment: str) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "gunicorn", "example_project.wsgi", "--log-level=warning"]
        process = subprocess.Popen(
            [*command, f"--bind=fd://{listener.fileno()}"],
            env={**os.environ, "PROVIDER": provider, **environment},
            pass_fds=[listener.fileno()],
        )
        try:
            yield Server(f"http://127.0.0.1:{listener.getsockname()[1]}", process.pid)
        finally:
            process.terminate()
            process.wait()


def run(server: Server, case: Case, seconds: int) -> Result:
    _wait_until_idle(server)
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines("\t".join(request) + "\n" for request in case.requests())
        file.flush()
        script = str(Path(__file__).with_name("load.lua"))
        command = ["wrk", "-t1", "-c4", f"-d{seconds}s", "--timeout=20s", "-s", script]
        arguments = [server.url + case.path, "--", case.method, file.name, case.expected]
        output = subprocess.check_output([*command, *arguments], text=True)
    _wait_until_idle(server)
    count, microseconds, p99, wrong = map(int, output.rpartition("RESULT")[2].split())
    if wrong:
        raise SystemExit(f"{case.provider} {case.path}: {wrong} of {count} answers were wrong.")
    if count < 2:
        raise SystemExit(f"{case.provider} {case.path}: {count} answers are too few to time.")
    # From the first answer to the last. Dividing by the run's length would drop the request that
    # is under way at its end, which for a slow provider is a tenth of them.
    return Result((count - 1) / microseconds * 1e6, p99 / 1000)


def _wait_until_idle(server: Server) -> None:
    """The one worker answers this only after the requests that wrk left in its queue."""
    requests.get(f"{server.url}/idle", timeout=60)
