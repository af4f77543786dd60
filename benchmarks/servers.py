"""The servers under load, on loopback, and what they use of the machine."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import requests

ROOT = Path(__file__).resolve().parent.parent
NODE_PROJECT = ROOT / "benchmarks" / "node"
NODE = os.environ.get("NODE", "node")

#: Gives the command that listens on a port.
Program = Callable[[int], list[str]]

_PATIENCE_SECONDS = 300  # Keycloak is slow to start on a new database.


@dataclass(frozen=True)
class Granian:
    workers: int
    threads: int
    application: str = "example_project.wsgi:application"

    def __call__(self, port: int) -> list[str]:
        return [
            *(sys.executable, "-m", "granian", self.application),
            *("--interface=wsgi", "--host=127.0.0.1", f"--port={port}", "--log-level=error"),
            *(f"--workers={self.workers}", f"--blocking-threads={self.threads}"),
            # Or a thread and its database connection would end while the others have their turn.
            "--blocking-threads-idle-timeout=600",
        ]


RECOMMENDED = Granian(workers=1, threads=2)


def node(port: int) -> list[str]:
    return [NODE, str(NODE_PROJECT / "server.js"), str(port)]


@dataclass(frozen=True)
class Server:
    url: str
    pid: int

    def cpu_seconds(self) -> float:
        """User and system time, of all its processes and their threads."""
        ticks = sum(int(stat[11]) + int(stat[12]) for stat in _process_tree(self.pid))
        return ticks / os.sysconf("SC_CLK_TCK")

    def worker_megabytes(self) -> float:
        return max(map(_resident_megabytes, _process_tree(self.pid)))

    def megabytes(self) -> float:
        """Resident, of all its processes."""
        return sum(map(_resident_megabytes, _process_tree(self.pid)))

    def wait_until_idle(self) -> None:
        """An answer would not show it: another thread may still have what wrk left behind."""
        deadline, before = time.monotonic() + _PATIENCE_SECONDS, None
        while (now := self.cpu_seconds()) != before:
            if time.monotonic() > deadline:
                raise SystemExit(f"The server at {self.url} does not come to rest.")
            before = now
            time.sleep(0.1)


@contextmanager
def serve(provider: str, program: Program = RECOMMENDED, **environment: str) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    environment |= {"PROVIDER": provider, "PYTHONPATH": str(ROOT), "NODE_ENV": "production"}
    with subprocess.Popen(program(port), cwd=ROOT, env=os.environ | environment) as process:
        try:
            server = Server(f"http://127.0.0.1:{port}", process.pid)
            _wait_until_up(server, process)
            yield server
        finally:
            process.terminate()


def _wait_until_up(server: Server, process: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(requests.ConnectionError):
            requests.get(f"{server.url}/up", timeout=_PATIENCE_SECONDS)
            return
        time.sleep(0.02)
    raise SystemExit(f"This server did not start: {process.args!r}")


def _resident_megabytes(stat: list[str]) -> float:
    return int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def _process_tree(pid: int) -> list[list[str]]:
    """For a process and each descendant, the fields of proc_pid_stat(5) that follow its name."""
    stats = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # It has just exited.
            stats[int(path.name)] = (path / "stat").read_text().rpartition(")")[2].split()
    tree = [pid]
    for parent in tree:
        tree += [child for child, stat in stats.items() if int(stat[1]) == parent]
    return [stats[each] for each in tree]
